package relay

import (
	"testing"
	"time"

	"github.com/playahead/playahead/mmf"
)

func TestTheDeadlineFollowsTheQuickestRecentDelivery(t *testing.T) {
	const ms, s = time.Millisecond, time.Second
	var d deadline
	for _, step := range []struct {
		what          string
		group         uint64
		time, arrival time.Duration
		late          bool
	}{
		{"the first object", 1, 100 * s, 200 * ms, false},
		{"a quicker object", 2, 101 * s, s, false},
		{"an object at the allowance", 3, 102 * s, 2*s + lateAfter, false},
		{"an object past the allowance", 4, 103 * s, 3*s + lateAfter + ms, true},
		{"a delay that lasts", 5, 111 * s, 12 * s, true},
		{"a delay that has become usual", 6, 122 * s, 23 * s, false},
		{"the tail of an earlier group", 5, 112 * s, 23 * s, true},
		{"media time that starts again", 7, 0, 24 * s, false},
		{"a delay after that", 8, s, 26 * s, true},
	} {
		if got := d.missed(step.arrival, step.group, mmf.Media{Time: step.time, Duration: 20 * ms}); got != step.late {
			t.Errorf("%s: late is %v", step.what, got)
		}
	}
}
