package ingest

import (
	"errors"
	"fmt"
	"time"

	"github.com/Eyevinn/mp4ff/mp4"
)

// indexFragment appends the samples of a moof box to their tracks, and gives the
// emsg boxes that stood before it to the first of them.
func (m *movie) indexFragment(moof box, events []mp4.EmsgBox) error {
	dataEnd := moof.offset
	for traf := range moof.children(0) {
		if traf.name != "traf" {
			continue
		}
		var d decoder
		tfhd := required[*mp4.TfhdBox](&d, traf, "tfhd")
		if d.err != nil {
			return d.err
		}
		t := m.trak(tfhd.TrackID)
		if t == nil {
			return fmt.Errorf("a fragment belongs to track %d, which the header lacks", tfhd.TrackID)
		}
		base := dataEnd
		switch {
		case tfhd.HasBaseDataOffset():
			base = int64(min(tfhd.BaseDataOffset, maxMediaTime))
		case tfhd.DefaultBaseIfMoof():
			base = moof.offset
		}
		first := len(t.entries)
		var err error
		if dataEnd, err = m.indexTraf(t, traf, tfhd, base); err != nil {
			t.entries, t.auxiliary = t.entries[:first], t.auxiliary[:min(first, len(t.auxiliary))]
			return err
		}
		if len(events) > 0 && len(t.entries) > first {
			t.addEvents(first, events)
			events = nil
		}
	}
	return nil
}

// indexTraf returns where the data of its last run ends, also for a track that is left out.
func (m *movie) indexTraf(t *trak, traf box, tfhd *mp4.TfhdBox, base int64) (dataEnd int64, err error) {
	var d decoder
	var description uint8
	if t.leftOut == nil {
		number := tfhd.SampleDescriptionIndex
		if !tfhd.HasSampleDescriptionIndex() && t.trex != nil {
			number = t.trex.DefaultSampleDescriptionIndex
		}
		if description, err = t.descriptionIndex(number); err != nil {
			return 0, err
		}
		if tfdt := optional[*mp4.TfdtBox](&d, traf.find("tfdt")); tfdt != nil {
			// The field is unsigned, but ffmpeg writes negative times into it.
			t.startFragmentAt(min(max(int64(tfdt.BaseMediaDecodeTime()), -maxMediaTime), maxMediaTime))
		}
	}
	first, offset := len(t.entries), base
	var runs []int
	for child := range traf.children(0) {
		if child.name != "trun" {
			continue
		}
		trun := optional[*mp4.TrunBox](&d, child)
		if trun == nil {
			if t.leftOut != nil {
				return offset, nil // mp4ff refuses the long bare runs of PCM
			}
			break
		}
		trun.AddSampleDefaultValues(tfhd, t.trex)
		if trun.HasDataOffset() {
			offset = base + int64(trun.DataOffset)
		}
		if t.leftOut != nil {
			offset += int64(trun.SizeOfData())
			continue
		}
		if err := m.reserve(len(trun.Samples)); err != nil {
			return 0, err
		}
		if offset < 0 {
			return 0, errors.New("a fragment points before the start of the input")
		}
		for _, s := range trun.Samples {
			if err := checkSampleSize(s.Size); err != nil {
				return 0, err
			}
			t.entries = append(t.entries, entry{
				offset: offset, decodeTime: t.nextDecodeTime, size: s.Size, duration: s.Dur,
				compositionOffset: s.CompositionTimeOffset, description: description,
				flaggedSync: !mp4.DecodeSampleFlags(s.Flags).SampleIsNonSync,
			})
			offset += int64(s.Size)
			t.nextDecodeTime += int64(s.Dur)
		}
		runs = append(runs, len(trun.Samples))
	}
	if d.err != nil || t.leftOut != nil {
		return offset, d.err
	}
	return offset, t.indexAuxiliary(traf, first, base, runs)
}

// startFragmentAt believes a fragment's time unless it jumps, as where recordings
// were joined. The track then goes on from where it was.
func (t *trak) startFragmentAt(decodeTime int64) {
	const mostBack, mostForward = time.Second, 30 * time.Second
	step := decodeTime - t.jumps - t.nextDecodeTime
	if d := toDuration(step, t.timescale); t.sawFragment && (d < -mostBack || d > mostForward) {
		t.jumps += step
		return
	}
	t.nextDecodeTime, t.sawFragment = t.nextDecodeTime+step, true
}

// addEvents converts events to version 1, on the track's own media timeline.
func (t *trak) addEvents(i int, events []mp4.EmsgBox) {
	if t.events == nil {
		t.events = map[int][]mp4.EmsgBox{}
	}
	for _, event := range events {
		if event.TimeScale == 0 {
			continue
		}
		if event.Version == 0 {
			start := Rescale(t.entries[i].presentationTime(), t.timescale, event.TimeScale)
			event.PresentationTime = uint64(start) + uint64(event.PresentationTimeDelta)
			event.Version, event.PresentationTimeDelta = 1, 0
		} else {
			event.PresentationTime -= uint64(Rescale(t.jumps, t.timescale, event.TimeScale))
		}
		t.events[i] = append(t.events[i], event)
	}
}

// eventsOf returns the events before an entry, moved along with it to shownAt.
func (t *trak) eventsOf(i int, shownAt time.Duration) []mp4.EmsgBox {
	var moved []mp4.EmsgBox
	for _, event := range t.events[i] {
		shift := shownAt - toDuration(t.entries[i].presentationTime(), t.timescale)
		event.PresentationTime += uint64(nearestTicks(shift, event.TimeScale))
		moved = append(moved, event)
	}
	return moved
}
