package ingest

import (
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func TestClockFollowsTheSystemsOnlyForward(t *testing.T) {
	var c clock
	start := time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	for _, step := range []struct{ passed, system, want time.Duration }{
		{0, 0, 0},
		{time.Second, time.Second, time.Second},
		{2 * time.Second, -time.Hour, 2 * time.Second},
		{5 * time.Second, -time.Hour + 3*time.Second, 5 * time.Second},
		{6 * time.Second, time.Hour, time.Hour},
	} {
		if got := c.advance(start.Add(step.system), start.Add(step.passed)).Sub(start); got != step.want {
			t.Errorf("after %v, with the system at %v, it is %v; want %v", step.passed, step.system, got, step.want)
		}
	}
}

func TestABroadcastGoesOnForwardWhenTheSystemClockSteps(t *testing.T) {
	for _, step := range []time.Duration{-time.Hour, time.Hour} {
		synctest.Test(t, func(t *testing.T) {
			r := newService()
			var offset atomic.Int64
			r.clock.system = func() time.Time { return time.Now().Add(time.Duration(offset.Load())) }
			time.AfterFunc(1500*time.Millisecond, func() { offset.Store(int64(step)) })
			wantKilled(t, start(t, r, newCamera(3*time.Second, errKilled, video(360, 1e6))))
			b := find(r)
			track := b.Track("video-360p")
			if hole := wantForward(t, track); hole != 0 {
				t.Errorf("a step of %v left a hole of %v in a running broadcast", step, hole)
			}

			time.Sleep(2 * time.Second)
			wantKilled(t, start(t, r, newCamera(time.Second, errKilled, video(360, 1e6))))
			wantForward(t, b.catalog)
			if hole := wantForward(t, track); hole != max(step, 0)+2*time.Second-frameTime {
				t.Errorf("after a step of %v, two seconds without a publisher left a hole of %v", step, hole)
			}
		})
	}
}
