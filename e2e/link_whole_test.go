package e2e

import (
	"testing"
	"time"

	"github.com/playahead/playahead/internal/client/playhead"
)

// This stretch delivers in bursts, at three times the bitrate. The test counts frames by media time, so a busy
// machine, which stalls playback or skips frames on the screen, does not change the count.
func TestOneRenditionPlaysWholeOnAGoodRecordedLink(t *testing.T) {
	link := readLink(t, "nyc-3207521-timessquare", 40*time.Second)
	r := startLinkRun(t, binary, encodeLadder(t, 3000), link, 12*time.Second)
	j := r.journalOf(r.openPage(t))
	from, until := r.measured()
	t.Log(j.outcome(from, until))

	first, last := j.positionAt(from), j.positionAt(until)
	if duration(last-first) < r.length/2 {
		t.Fatalf("the playhead moved by %.1f s in %v", last-first, r.length)
	}
	share := float64(j.framesInTime(first, last)) / float64(duration(last-first)/videoFrame)
	if share < 0.9 {
		t.Errorf("%.0f%% of the frames came in time to be shown, want 90%%", 100*share)
	}
}

// framesInTime counts the frames between two positions that did not come too late to be shown.
func (j *journal) framesInTime(first, last float64) (count int) {
	for _, c := range j.Chunks {
		if c.Video && c.Start >= first && c.Start < last && duration(j.positionAt(c.At)-c.Start) <= playhead.MaxLate {
			count++
		}
	}
	return count
}
