package abr

import "time"

// trouble is why less must be sent, in the words of the decision's reason.
type trouble string

const (
	none          trouble = ""
	linkTooSlow   trouble = "the link carries less than is sent"
	groupGivenUp  trouble = "a group could not be sent in time"
	bufferFalling trouble = "the viewer's buffer is falling"
	objectsMissed trouble = "objects arrive late or not at all"
	arrivalsDrift trouble = "objects arrive further and further apart"
	queueStanding trouble = "objects wait to be sent"
)

const (
	// hopeless is how many times its link a rendition must cost for the rest of
	// its group to be dropped at once, which clears the way for audio.
	hopeless = 3
	// strain is the delay, in our queue and the path's, that makes a falling
	// buffer the link's doing and not the source's or the player's own.
	strain = 100 * time.Millisecond
	// switchDelay is how long a buffer must last a shortfall if the next group boundary is let pass.
	switchDelay = 1500 * time.Millisecond
	// blindBacklog stands in for the buffer when none is reported.
	blindBacklog = 200 * time.Millisecond
)

func (s *State) delay() time.Duration { return s.Backlog + s.Path.SmoothedRTT - s.Path.MinRTT }

// diagnose fuses both sides: reports say whether the viewer suffers, and QUIC
// whether sending less would help.
func (c *Controller) diagnose(now time.Duration, s State, cost, carried float64, limited bool) trouble {
	watching, buffered := c.playout.watching(now), blindBacklog
	if watching {
		buffered = c.playout.usual(now)
	}
	draining := c.playout.draining(now)
	late, lost := c.playout.missed(now)
	strained := s.delay() > strain
	switch {
	case limited && carried < cost && (draining || s.delay().Seconds()+(cost/carried-1)*switchDelay.Seconds() > buffered.Seconds()):
		return linkTooSlow
	case s.Abandoned:
		return groupGivenUp
	case !watching && s.Backlog > blindBacklog:
		return queueStanding
	case draining && s.Backlog > max(strain, buffered*3/4):
		return bufferFalling
	case late+lost > 0.1 && strained, late+lost > 0.5:
		return objectsMissed
	case c.playout.drifting(now, 5) && draining && strained:
		return arrivalsDrift
	}
	return none
}

// clean reports whether this is a moment to consider sending more.
func (c *Controller) clean(now time.Duration, s State) bool {
	late, lost := c.playout.missed(now)
	return late+lost == 0 && s.Backlog < blindBacklog
}
