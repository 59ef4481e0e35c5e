package broadcast

import (
	"testing"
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
