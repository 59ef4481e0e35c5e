package abr

import "time"

const (
	// freeGain applies while no command does. It lets a keyframe show whether
	// the link has become faster, for a queue of a third of that keyframe if not.
	freeGain = 1.5
	// A link with this many times the cost has room: its frames are not spread.
	room = 2
)

// pace applies MMF section 8.4. QUIC's own pacer comes after ours, so the lower rate wins.
func (c *Controller) pace(now time.Duration, d *Decision, s State, cost float64) {
	_, lost := c.playout.missed(now)
	switch {
	case c.playout.drifting(now, 3):
		d.PacingGain = 0.9
	case lost > 0, c.playout.low(now):
		d.PacingGain = 1
	default:
		d.PacingGain = freeGain
	}
	capacity := c.estimator.capacity
	if capacity == 0 {
		capacity = s.Path.windowRate()
	}
	d.PacingRate = d.PacingGain * capacity
	// A burst's spread can read low by chance. Only a queue that we saw grow
	// may hold the rate under what the renditions need.
	if c.estimator.limitedAt == 0 || now-c.estimator.limitedAt > lossWindow {
		d.PacingRate = max(d.PacingRate, freeGain*cost)
	}
	c.estimator.pacing = d.PacingRate
	d.SpreadFrames = d.PacingGain <= 1 && capacity < room*cost
	d.HoldVideo = s.Path.OldestInFlight > s.Path.SmoothedRTT+c.link.tolerance()+s.Path.SmoothedRTT/2
}
