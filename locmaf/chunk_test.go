package locmaf_test

import (
	"bytes"
	"slices"
	"testing"

	"github.com/playahead/playahead/locmaf"
)

func TestFramesStopWhereAChunkBuiltByHandRunsOut(t *testing.T) {
	samples := []locmaf.Sample{{Size: 1}, {Size: 1}}
	for name, c := range map[string]locmaf.Chunk{
		"data":       {Samples: samples, Data: []byte{1}},
		"subsamples": {Samples: samples, Data: []byte{1, 2}, SubsampleCounts: []uint16{0, 1}, IVs: []byte{1, 2, 3}},
	} {
		if frames := slices.Collect(c.Frames()); len(frames) != 1 {
			t.Errorf("short of %s: got %d frames, want 1", name, len(frames))
		}
	}
}

func TestAppendingToAFrameLeavesTheNextAlone(t *testing.T) {
	c := locmaf.Chunk{Samples: []locmaf.Sample{{Size: 1}, {Size: 1}}, Data: []byte{1, 2}}
	for f := range c.Frames() {
		_ = append(f.Data, 9)
	}
	if c.Data[1] != 2 {
		t.Errorf("the data became %v", c.Data)
	}
}

func TestSubsamplesAreBelievedOnlyAsFarAsThereIsData(t *testing.T) {
	const samples, each = 128, 8 // 1024 of them, all empty
	c := &locmaf.Chunk{
		Samples: make([]locmaf.Sample, samples), SubsampleCounts: slices.Repeat([]uint16{each}, samples), Subsamples: make([]locmaf.Subsample, samples*each+1),
	}
	c.SubsampleCounts[0]++
	c.Samples[0].Size, c.Subsamples[0].Clear, c.Data = 1, 1, []byte{1}
	object := must(must(locmaf.NewEncoder(cbcsTrack, v03)).Encode(nil, c))
	decoder := must(locmaf.NewDecoder(cbcsTrack, v03))
	must(decoder.Decode(object))

	// The same without its byte. The only size of 1 is the first in its list.
	object[bytes.Index(object, []byte{1, samples - 1, 1})+2] = 0
	_, err := decoder.Decode(object[:len(object)-1])
	wantError(t, err, locmaf.ErrMalformed, "1024 more subsamples")
}
