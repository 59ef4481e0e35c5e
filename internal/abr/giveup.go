package abr

import "time"

// A Backlog is the unsent rest of a video group.
type Backlog struct {
	// Age is that of the group, and Waited that of its oldest unsent frame.
	Age, Waited time.Duration
	// Superseded says that the next group has begun. Its keyframe has waited for NextWaited.
	Superseded bool
	NextWaited time.Duration
}

// GivesUp reports whether to give up a backlog. That freezes the picture until the next
// keyframe, so it is put off to the last moment, as the link may yet recover.
func (c *Controller) GivesUp(now time.Duration, s *State, b Backlog) bool {
	if c.overflowed(now, s, b) {
		return true
	}
	if !b.Superseded || b.Waited == 0 || c.link.silence > 0 {
		return false
	}
	f := c.forecast(now, s)
	if b.Waited+f.queued > f.slack+maxLate {
		return true
	}
	// Otherwise it pays only if the link falls behind, and a lower rendition's keyframe can wait no longer.
	next := f.best(s, b.NextWaited)
	keyframeDelay := b.NextWaited + f.queued + timeFor(s.Video.rung(next.Video).Keyframe/8, f.median())
	return f.median() < s.cost(s.Chosen()) && next.Video < s.Video.Chosen && keyframeDelay > f.slack+maxSkew
}

// overflowed reports whether resending what the group has lost would last until the next keyframe.
// QUIC resends regardless of our pace, and audio would have to share the link with that.
func (c *Controller) overflowed(now time.Duration, s *State, b Backlog) bool {
	lost := &c.link.losses
	return lost.lostSent > now-b.Age && timeFor(lost.burstAt(now), c.link.collapsed) > max(s.Group-b.Age, c.viewer.slack())
}
