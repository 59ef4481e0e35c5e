package mp4

import (
	"errors"
	"fmt"

	"github.com/Eyevinn/mp4ff/mp4"

	"github.com/playahead/playahead/internal/media"
)

// maxMediaTime keeps sums and differences of media times inside int64.
const maxMediaTime = 1 << 61

// reserve counts samples against the limit before they are allocated.
func (m *movie) reserve(samples int) error {
	if samples > m.samplesLeft {
		return fmt.Errorf("it lists %d samples where there is room for %d", samples, m.samplesLeft)
	}
	m.samplesLeft -= samples
	return nil
}

// indexTable indexes the samples that the moov box itself lists.
func (m *movie) indexTable(t *trak, stbl box) (err error) {
	var d decoder
	stsz := optional[*mp4.StszBox](&d, stbl.find("stsz"))
	if stsz == nil || stsz.SampleNumber == 0 {
		return d.err
	}
	stts := required[*mp4.SttsBox](&d, stbl, "stts")
	stsc := required[*mp4.StscBox](&d, stbl, "stsc")
	ctts := optional[*mp4.CttsBox](&d, stbl.find("ctts"))
	stss := optional[*mp4.StssBox](&d, stbl.find("stss"))
	chunks := chunkOffsets(&d, stbl)
	if d.err != nil {
		return d.err
	}
	count := int(min(stsz.SampleNumber, maxSamples+1))
	if err := m.reserve(count); err != nil {
		return err
	}
	defer func() {
		if err != nil {
			t.entries, t.auxiliary = nil, nil
		}
	}()
	t.entries = make([]entry, count)
	for i := range t.entries {
		t.entries[i].size = stsz.GetSampleSize(i + 1)
		t.entries[i].flaggedSync = stss == nil
	}
	if stss != nil {
		for _, number := range stss.SampleNumber {
			if number >= 1 && int64(number) <= int64(count) {
				t.entries[number-1].flaggedSync = true
			}
		}
	}
	t.setTimes(stts, ctts)
	perChunk, err := t.setOffsets(stsc, chunks)
	if err != nil {
		return err
	}
	return t.indexAuxiliary(stbl, 0, 0, perChunk)
}

var errTablesDisagree = errors.New("its sample tables contradict each other")

func chunkOffsets(d *decoder, stbl box) []uint64 {
	if co64 := optional[*mp4.Co64Box](d, stbl.find("co64")); co64 != nil {
		return co64.ChunkOffset
	}
	stco := required[*mp4.StcoBox](d, stbl, "stco")
	if stco == nil {
		return nil
	}
	offsets := make([]uint64, len(stco.ChunkOffset))
	for i, offset := range stco.ChunkOffset {
		offsets[i] = uint64(offset)
	}
	return offsets
}

// setTimes repeats the last duration if the stts table ends early.
func (t *trak) setTimes(stts *mp4.SttsBox, ctts *mp4.CttsBox) {
	var run int
	var left, duration uint32
	for i := range t.entries {
		for ; left == 0 && run < len(stts.SampleCount); run++ {
			left, duration = stts.SampleCount[run], stts.SampleTimeDelta[run]
		}
		left = max(left, 1) - 1
		e := &t.entries[i]
		e.decodeTime, e.duration = t.nextDecodeTime, duration
		// Some muxers write a step back in time as a huge duration.
		if int32(duration) < 0 {
			e.duration = 1
		}
		t.nextDecodeTime += int64(e.duration)
	}
	if ctts == nil {
		return
	}
	i := 0
	for run, offset := range ctts.SampleOffset {
		for ; i < len(t.entries) && uint32(i) < ctts.EndSampleNr[run+1]; i++ {
			t.entries[i].compositionOffset = offset
		}
	}
}

// setOffsets returns how many samples each chunk has.
func (t *trak) setOffsets(stsc *mp4.StscBox, chunks []uint64) ([]int, error) {
	if len(stsc.Entries) == 0 {
		return nil, errTablesDisagree
	}
	perChunk := make([]int, len(chunks))
	run, i := 0, 0
	for chunk, start := range chunks {
		for run+1 < len(stsc.Entries) && int64(stsc.Entries[run+1].FirstChunk) <= int64(chunk+1) {
			run++
		}
		// GetSampleDescriptionID takes the number of a run, although its parameter is named for a chunk.
		description, err := t.descriptionIndex(stsc.GetSampleDescriptionID(run + 1))
		if err != nil {
			return nil, err
		}
		offset := int64(min(start, maxMediaTime))
		perChunk[chunk] = int(min(int64(stsc.Entries[run].SamplesPerChunk), int64(len(t.entries)-i)))
		for range perChunk[chunk] {
			e := &t.entries[i]
			if err := checkSampleSize(e.size); err != nil {
				return nil, err
			}
			e.offset, e.description = offset, description
			offset += int64(e.size)
			i++
		}
	}
	if i < len(t.entries) {
		return nil, errTablesDisagree
	}
	return perChunk, nil
}

func checkSampleSize(size uint32) error {
	if size > media.MaxSampleSize {
		return fmt.Errorf("it has a sample of %d bytes, over the limit of %d", size, media.MaxSampleSize)
	}
	return nil
}

func (t *trak) descriptionIndex(number uint32) (uint8, error) {
	index := max(number, 1) - 1
	if int64(index) >= int64(len(t.descriptions)) {
		return 0, fmt.Errorf("it refers to sample description %d of %d", number, len(t.descriptions))
	}
	return uint8(index), nil
}
