package playhead

import "time"

// These are the constants of web/src/media/latency-controller.ts, which explains them.
const (
	tolerance       = 40 * time.Millisecond
	bigRise         = 250 * time.Millisecond
	jumpFrom        = time.Second
	stalledJumpFrom = 200 * time.Millisecond
	stuckFrom       = 15 * time.Second
	advanced        = 50 * time.Millisecond
)

// playheadState is what the controller decides from.
type playheadState struct {
	now, position    time.Duration
	buffered         spans
	edge, target     time.Duration
	settled, stalled bool
}

// A correction is a playback rate, and perhaps a position to seek to.
type correction struct {
	rate           float64
	preservesPitch bool
	seeks          bool
	to             time.Duration
}

// controller keeps the playhead at the target distance from the live edge.
type controller struct {
	speed  speed
	target time.Duration
	placed bool
	// confirmed is false while a second seek may still correct the first seek.
	confirmed bool
	// seeking is true until playback has advanced from sought.
	seeking bool
	sought  time.Duration
	// waiting is true while playback is stopped until the latency has grown to the target.
	waiting bool
}

func (c *controller) step(s playheadState) correction {
	if c.target > 0 && s.target > c.target+bigRise {
		c.waiting = true
	}
	c.target = s.target
	if (s.position - c.sought).Abs() > advanced {
		c.seeking = false
	}

	to, seeks := c.destination(s)
	c.confirmed = c.confirmed || (s.settled && len(s.buffered) > 0)
	position := s.position
	if seeks {
		c.placed, c.waiting, c.seeking = true, true, true
		c.sought, position = to, to
	}
	excess := s.edge - position - s.target
	c.waiting = c.waiting && excess < -tolerance
	switch {
	case c.waiting:
		return correction{seeks: seeks, to: to}
	case !c.placed || seeks || s.stalled:
		return correction{rate: 1, seeks: seeks, to: to}
	}
	rate, preservesPitch := c.speed.step(s.now, excess, s.buffered.ahead(s.position))
	return correction{rate: rate, preservesPitch: preservesPitch}
}

func (c *controller) destination(s playheadState) (to time.Duration, seeks bool) {
	if len(s.buffered) == 0 {
		return 0, false
	}
	newest := s.buffered[len(s.buffered)-1]
	live := s.edge - s.target
	if !c.confirmed {
		live = s.edge - max(s.target, preroll)
	}
	atGap := newest.start > s.position+epsilon && (s.stalled || s.buffered.ahead(s.position) == 0)
	to = max(newest.start+epsilon, min(live, newest.end-s.target/2))
	switch {
	case !c.placed:
		return to, true
	case !s.settled:
		return 0, false
	case atGap || (!c.confirmed && to-s.position > stalledJumpFrom):
		return to, true
	}

	limit := jumpFrom
	switch {
	case c.seeking:
		limit = stuckFrom
	case s.stalled:
		limit = stalledJumpFrom
	}
	return to, to-s.position > limit && to >= live
}
