package playhead

import "time"

// A speedChange starts when the latency error exceeds from, and ends at to. It needs reserve buffered.
type speedChange struct {
	change            float64
	from, to, reserve time.Duration
	preservesPitch    bool
}

// These are the tables of web/src/media/speed.ts, which explains them.
var (
	trim        = speedChange{change: 0.005, from: 8 * ms, reserve: 80 * ms}
	whenAudible = []speedChange{
		{change: 0.05, from: 100 * ms, to: 10 * ms, reserve: 150 * ms, preservesPitch: true},
		trim,
	}
	whenSilent = []speedChange{
		{change: 0.25, from: 100 * ms, to: 60 * ms, reserve: 160 * ms},
		{change: 0.05, from: 20 * ms, to: 10 * ms, reserve: 100 * ms},
		trim,
	}
)

// speed chooses the rate that takes the latency to its target.
type speed struct {
	changes  []speedChange
	change   float64
	shortage recentMaximum
}

func newSpeed(audible bool) speed {
	s := speed{changes: whenSilent, shortage: recentMaximum{window: time.Second}}
	if audible {
		s.changes = whenAudible
	}
	return s
}

// step returns the rate, given the latency above the target and the buffered time.
func (s *speed) step(now, excess, ahead time.Duration) (rate float64, preservesPitch bool) {
	s.shortage.add(now, -ahead)
	lowest := -s.shortage.value()
	sign := 1.0
	if excess < 0 {
		sign = -1
	}
	previous := sign * s.change
	s.change = 0
	for _, c := range s.changes {
		threshold, reserve := c.from, c.reserve+scale(time.Second, c.change)
		if previous >= c.change {
			threshold, reserve = c.to, c.reserve
		}
		safe := (excess < 0 && !c.preservesPitch) || lowest > reserve
		if safe && excess.Abs() > threshold {
			s.change = sign * c.change
			return 1 + s.change, c.preservesPitch
		}
	}
	return 1, false
}
