package locmaf_test

import (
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
