package abr

import "time"

const (
	// Video is turned off when the link has starved for offAfter, and on again when it carries resumeAbove times as much.
	offAfter    = 2 * time.Second
	resumeAbove = 1.5
)

// starvation decides on the last resort. Turning video off is a certain freeze, and helps
// only the audio. So it takes a link that audio half fills, with no room for keyframes either.
type starvation struct{ lasted, updatedAt time.Duration }

func (v *starvation) update(now time.Duration, s *State, l *link) {
	withoutVideo := s.cost(Choice{Off, 0})
	needed := withoutVideo + min(withoutVideo, s.Video.rung(0).Keyframe/s.Group.Seconds())
	if s.Video.Chosen == Off {
		needed *= resumeAbove
	}
	switch {
	case l.rate(s.Path) >= needed:
		v.lasted = 0
	case l.silence == 0: // An outage says nothing of the rate that will follow it.
		v.lasted += now - v.updatedAt
	}
	v.updatedAt = now
}

func (v *starvation) turnsOff(s *State) bool {
	hasBoth := len(s.Video.Rungs) > 0 && len(s.Audio.Rungs) > 0
	return hasBoth && (v.lasted >= offAfter || v.lasted > 0 && s.Video.Chosen == Off)
}
