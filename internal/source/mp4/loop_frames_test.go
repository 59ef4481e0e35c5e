package mp4_test

import (
	"strings"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/testkit/mediatest"
)

func TestMillisecondTimesGoBackOnTheFrameGrid(t *testing.T) {
	t.Parallel()
	path := makeFile(t, strings.Replace(clip, "rate=30", "rate=30000/1001", 1)+"a.mkv")
	run := mediatest.Play(t, path, 5*time.Second)
	for i, want := range []time.Duration{1001 * time.Second / 30000, 1024 * time.Second / 48000} {
		for n, s := range run.Samples[i] {
			if got := run.Tracks[i].Time(int64(s.Duration)); got != want {
				t.Fatalf("%s: sample %d lasts %v", run.Tracks[i].Name, n, got)
			}
		}
	}
}
