package mp4

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/Eyevinn/mp4ff/mp4"

	"github.com/playahead/playahead/internal/media"
)

// indexFragment appends the samples of a moof box to their tracks. The emsg
// boxes that preceded the moof box go to its first sample.
func (m *movie) indexFragment(moof box, events []*mp4.EmsgBox) error {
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
		if t.leftOut != nil {
			dataEnd = t.skipTraf(traf, tfhd, base)
			continue
		}
		first := len(t.entries)
		var err error
		dataEnd, err = m.indexTraf(t, traf, tfhd, base)
		if err != nil {
			t.entries = t.entries[:first]
			t.auxiliary = t.auxiliary[:min(first, len(t.auxiliary))]
			return err
		}
		if len(events) > 0 && len(t.entries) > first {
			t.addEvents(first, events)
			events = nil
		}
	}
	return nil
}

// indexTraf appends the samples of a traf box to t, and returns where the data of its last run ends.
func (m *movie) indexTraf(t *trak, traf box, tfhd *mp4.TfhdBox, base int64) (dataEnd int64, err error) {
	var d decoder
	number := tfhd.SampleDescriptionIndex
	if !tfhd.HasSampleDescriptionIndex() && t.trex != nil {
		number = t.trex.DefaultSampleDescriptionIndex
	}
	description, err := t.descriptionIndex(number)
	if err != nil {
		return 0, err
	}
	if tfdt := optional[*mp4.TfdtBox](&d, traf.find("tfdt")); tfdt != nil {
		// The field is unsigned, but ffmpeg writes negative times into it.
		t.startFragmentAt(min(max(int64(tfdt.BaseMediaDecodeTime()), -maxMediaTime), maxMediaTime))
	}
	first, offset := len(t.entries), base
	var runs []int
	for child := range traf.children(0) {
		if child.name != "trun" {
			continue
		}
		if err := m.reserve(int(min(child.uint32At(4), math.MaxInt32))); err != nil {
			return 0, err
		}
		trun := optional[*mp4.TrunBox](&d, child)
		if trun == nil {
			break
		}
		trun.AddSampleDefaultValues(tfhd, t.trex)
		if trun.HasDataOffset() {
			offset = base + int64(trun.DataOffset)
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
	if d.err != nil {
		return offset, d.err
	}
	return offset, t.indexAuxiliary(traf, first, base, runs)
}

// skipTraf returns where the data of a traf box ends, for a track that is left out. It gives mp4ff only
// the runs that list sizes, because mp4ff allocates for every sample and refuses the long runs of PCM.
func (t *trak) skipTraf(traf box, tfhd *mp4.TfhdBox, base int64) (dataEnd int64) {
	size := tfhd.DefaultSampleSize
	if !tfhd.HasDefaultSampleSize() && t.trex != nil {
		size = t.trex.DefaultSampleSize
	}
	dataEnd = base
	for run := range traf.children(0) {
		if run.name != "trun" {
			continue
		}
		flags, count := run.uint32At(0), run.uint32At(4)
		if flags&mp4.TrunDataOffsetPresentFlag != 0 {
			dataEnd = base + int64(int32(run.uint32At(8)))
		}
		length := uint64(count) * uint64(size)
		if flags&mp4.TrunSampleSizePresentFlag != 0 {
			length = cmp.Or(optional[*mp4.TrunBox](&decoder{}, run), new(mp4.TrunBox)).SizeOfData()
		}
		dataEnd = min(dataEnd+int64(min(length, maxMediaTime)), maxMediaTime)
	}
	return dataEnd
}

// startFragmentAt moves the track to a fragment's decode time. If the time
// jumps, as where recordings were joined, the track continues from where it was.
func (t *trak) startFragmentAt(decodeTime int64) {
	const mostBack, mostForward = time.Second, 30 * time.Second
	step := decodeTime - t.jumps - t.nextDecodeTime
	if d := media.ToDuration(step, t.timescale); t.sawFragment && (d < -mostBack || d > mostForward) {
		t.jumps += step
		return
	}
	t.nextDecodeTime += step
	t.sawFragment = true
}
