package abr

import (
	"cmp"
	"time"
)

const (
	// freeGain applies while there is a rendition above and no trouble. It lets
	// a keyframe show whether the link has become faster, for a queue of a fifth
	// of that keyframe if not.
	freeGain = 1.25
	// minGain times the cost sends a keyframe of four frames' size within 100 ms.
	minGain = 1.4
	// A link with this many times the cost has room. Its frames are not
	// spread, and the gain is as large, so that pacing soon stops adding delay.
	room = 2
)

// pace applies MMF section 8.4. QUIC's own pacer comes after ours, so the lower rate wins.
func (c *Controller) pace(now time.Duration, d *Decision, s State, cost float64) {
	_, lost := c.playout.missed(now)
	queued := c.estimator.limitedWithin(now, lossWindow)
	capacity := cmp.Or(c.estimator.capacity, s.Path.windowRate())
	roomy := capacity >= room*cost
	drifting := c.playout.drifting(now, 3)
	pressed := drifting || lost > 0 || c.playout.low(now)
	switch {
	case drifting:
		d.PacingGain = 0.9
	case pressed, queued:
		d.PacingGain = 1
	case roomy:
		d.PacingGain = room
	case s.atTop(choice{d.Video, d.Audio}):
		d.PacingGain = 1
	default:
		d.PacingGain = freeGain
	}
	d.PacingRate = d.PacingGain * capacity
	// A burst's spread can read low by chance. Only a queue that we saw grow
	// may hold the rate under what the renditions need.
	if !c.estimator.limitedWithin(now, time.Second) {
		d.PacingRate = max(d.PacingRate, minGain*cost)
	}
	if d.SpreadFrames = pressed && !roomy; d.SpreadFrames {
		c.estimator.paced(now, d.PacingRate, min(d.PacingRate, cost))
	} else {
		c.estimator.paced(now, d.PacingRate, d.PacingRate)
	}

	// Audio waits in the bottleneck's queue too, and is dropped when that is full.
	overdue := s.Path.SmoothedRTT
	if queued {
		overdue = min(overdue, c.link.baseRTT(now))
	}
	d.HoldVideo = s.Path.OldestInFlight > overdue+c.link.tolerance()
}
