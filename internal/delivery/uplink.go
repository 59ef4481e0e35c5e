package delivery

import (
	"math"
	"time"

	"github.com/playahead/playahead/internal/abr"
	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/mmf"
)

// shedPatience is how long the last group of a rendition that is shed may keep an object waiting.
const shedPatience = 100 * time.Millisecond

// A stack is a publisher's lanes of one kind. A server wants every rendition at
// once, so each rung of its ladder is a rendition together with those below it.
type stack struct {
	lanes []*lane
	rung  int // the highest that is sent, or math.MaxInt for all, even those asked for later
	rungs int
}

// gather finds the lanes, and each one's rung: its place in its own switching set.
func (s *stack) gather(all []*lane, kind media.Kind) {
	s.lanes, s.rungs = s.lanes[:0], 0
	for _, l := range all {
		if l.kind == kind && l.forwarding() {
			s.lanes = append(s.lanes, l)
		}
	}
	for _, l := range s.lanes {
		l.rung = 0
		for _, other := range s.lanes {
			if t, o := l.chosen.track, other.chosen.track; o.Set == t.Set && o.Bitrate < t.Bitrate {
				l.rung++
			}
		}
		s.rungs = max(s.rungs, l.rung+1)
	}
}

func (s *stack) describe(ladder *abr.Ladder) {
	*ladder = abr.Ladder{Costs: append(ladder.Costs[:0], make([]float64, s.rungs)...), Rung: min(s.rung, max(s.rungs-1, 0))}
	for _, l := range s.lanes {
		rates := l.chosen.track.Rates()
		for rung := l.rung; rung < s.rungs; rung++ {
			ladder.Costs[rung] += rates.Cost
		}
		if l.rung == 0 {
			ladder.StillsCost += rates.StillsCost
		}
	}
}

func (s *stack) choose(rung int) {
	if s.rung = rung; rung >= s.rungs-1 && rung >= 0 || s.rungs == 0 {
		s.rung = math.MaxInt
	}
	for _, l := range s.lanes {
		switch {
		case l.rung <= s.rung:
			l.reduced = 0
		case l.rung == 0:
			l.reduced = s.rung
		default:
			l.reduced = abr.Off
		}
	}
}

// uplink is the part of a loop that only a publisher has.
type uplink struct {
	video, audio stack
	// transit is the least time from an object's publication to its arrival, on the two clocks.
	transit  time.Duration
	measured bool
}

func newUplink() *uplink {
	return &uplink{video: stack{rung: math.MaxInt}, audio: stack{rung: math.MaxInt}}
}

// isTop reports whether a lane is the highest of its kind that is sent in full,
// and so the first to suffer.
func (u *uplink) isTop(l *lane) bool {
	s := &u.audio
	if l.kind == media.Video {
		s = &u.video
	}
	return l.reduced == 0 && l.rung == min(s.rung, s.rungs-1)
}

// ahead stands in for the buffer that a server does not have: what is left of
// a viewer's usual budget after the delay that the uplink has added to an object.
func (u *uplink) ahead(published time.Duration, e mmf.Entry) time.Duration {
	transit := e.Arrival - published
	// Creeping up lets two clocks run at slightly different speeds.
	if u.transit += 50 * time.Microsecond; !u.measured || transit < u.transit {
		u.transit, u.measured = transit, true
	}
	return max(defaultBudget-(transit-u.transit), 0)
}
