package playhead

import (
	"testing"
	"time"
)

func TestLateFramesMoveThePictureOutOfSync(t *testing.T) {
	for _, c := range []struct{ late, frozen, outOfSync time.Duration }{
		{late: 200 * ms},
		{late: time.Second, outOfSync: 2 * time.Second},
		{late: 3 * time.Second, frozen: 2 * time.Second},
	} {
		var p picture
		p.add(span{0, 20 * ms})
		p.play(0, 0)
		for now := 20 * ms; now <= 2*time.Second; now += 20 * ms {
			p.add(span{now, now + 20*ms})
			p.play(now, now+c.late)
		}
		got := p.totals(2 * time.Second)
		if got.Frozen != c.frozen || got.OutOfSync != c.outOfSync {
			t.Errorf("%v late: got %+v", c.late, got)
		}
	}
}
