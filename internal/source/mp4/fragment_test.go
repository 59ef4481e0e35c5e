package mp4_test

import (
	"bytes"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/testkit/mediatest"
)

func TestJoinedRecordingsPlayWithoutTheirJumpsInTime(t *testing.T) {
	t.Parallel()
	part := mediatest.Play(t, makeFile(t, picture+avc+"-bf 0 a.mp4"), 2*time.Second)
	joined := bytes.NewBuffer(slices.Clone(part.Tracks[0].Header))
	for _, shift := range []int64{0, 0, 1 << 40} {
		appendFragment(t, joined, 1, shift, part.Samples[0]...)
	}
	run := mediatest.Play(t, writeFile(t, filepath.Join(t.TempDir(), "joined.mp4"), joined.Bytes()), 7*time.Second)
	if len(run.Samples[0]) != 210 {
		t.Errorf("7 s have %d frames", len(run.Samples[0]))
	}
}
