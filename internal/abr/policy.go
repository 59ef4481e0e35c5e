package abr

import (
	"fmt"
	"time"
)

const (
	// headroom is how many times a rendition's cost the estimate must be to go up to it.
	headroom = 1.3
	// audioShare is the most of the budget that better audio may take beside video.
	audioShare = 0.25
	// cleanFor is how long reports must be clean before going up.
	cleanFor = 2 * time.Second
	// settleFor is how long after going down trouble is put down to the group
	// that was already under way, unless the estimate has fallen again.
	settleFor = 2500 * time.Millisecond
	// confirmFor is how long trouble must last to go below the lowest rendition.
	confirmFor = 500 * time.Millisecond
	// worthWatching is the least share of its cost at which the lowest
	// rendition, losing the tail of each group, still beats keyframes alone.
	worthWatching = 0.6
	// provenAfter is how long a choice must play for the link to have shown that it fits.
	provenAfter = 5 * time.Second
	// sameCost allows for the drift of a rendition's measured cost.
	sameCost     = 1.1
	mishapMemory = 3 * time.Minute
	// After a second mishap, a path that goes on losing steadyLoss of its packets is not tried for lossyWait.
	steadyLoss = 0.003
	lossyWait  = 90 * time.Second
	// Going down within failureWindow of going up doubles the wait before the next try.
	failureWindow = 8 * time.Second
	minRetryWait  = 4 * time.Second
	maxRetryWait  = 64 * time.Second
)

type choice struct{ video, audio int }

func (l *Ladder) cost(rung int) float64 {
	switch {
	case len(l.Costs) == 0 || rung == Off:
		return 0
	case rung == Stills:
		return l.StillsCost
	}
	return l.Costs[rung]
}

func (l *Ladder) top() int { return max(len(l.Costs)-1, 0) }

func (s *State) cost(c choice) float64 {
	return s.Video.cost(c.video) + s.Audio.cost(c.audio) + s.Other
}

func (s *State) atTop(c choice) bool { return c.video >= s.Video.top() && c.audio >= s.Audio.top() }

// lowestVideo is the last rung to fall to. Video with no audio beside it is never turned off.
func (s *State) lowestVideo() int {
	switch {
	case len(s.Video.Costs) == 0:
		return s.Video.Rung
	case len(s.Audio.Costs) == 0:
		return Stills
	}
	return Off
}

// policy moves between rungs: down on trouble, up on evidence.
type policy struct {
	reason                         string
	changedAt, troubledAt, retryAt time.Duration
	episodeAt                      time.Duration // when the present run of troubles began
	lastMishap                     time.Duration // trouble that was not a slower link, such as loss
	waryUntil                      time.Duration // of a lossy path
	wentUp, wentDown               bool
	retryWait                      time.Duration
	// proven is the highest cost that has played without trouble. Going back to
	// it needs no headroom beyond the estimate's margin. A failed try withdraws
	// that, and so does a second mishap within mishapMemory.
	proven float64
}

func (p *policy) choose(now time.Duration, s *State, t trouble, budget, assured, loss float64, clean bool) choice {
	current := choice{s.Video.Rung, s.Audio.Rung}
	if t != none && now-p.troubledAt > cleanFor {
		p.episodeAt = now
	}
	if t != none || !clean {
		p.troubledAt = now
	}
	if now-max(p.changedAt, p.troubledAt) >= provenAfter {
		p.proven = max(p.proven, s.cost(current))
	}
	next := current
	mayRetry := now >= p.retryAt && (now >= p.waryUntil || loss < steadyLoss)
	switch {
	case t != none:
		next = s.within(budget, current, min(current.video, 0))
		// One bad moment may cost quality, but only lasting trouble costs the motion.
		confirmed := current.video == 0 && now-p.episodeAt >= confirmFor
		if confirmed && budget < worthWatching*s.cost(next) || next.video < 0 {
			next = s.within(budget, next, s.lowestVideo())
		}
		if next != current {
			p.down(now, t, s.cost(next))
			p.reason = fmt.Sprintf("down: %s (budget %.0f kbit/s)", t, budget/1e3)
		}
	case now-max(p.changedAt, p.troubledAt) >= cleanFor && (mayRetry || current.video < 0):
		if next = p.above(s, assured, current); next != current {
			p.changedAt, p.wentUp, p.wentDown = now, true, false
			p.reason = fmt.Sprintf("up: the estimate of %.0f kbit/s is %.1f times the cost", assured/1e3, assured/s.cost(next))
		}
	}
	return next
}

func (p *policy) settling(now time.Duration) bool { return p.wentDown && now-p.changedAt < settleFor }

func (p *policy) down(now time.Duration, t trouble, cost float64) {
	if t != linkTooSlow && !p.settling(now) {
		if p.lastMishap > 0 && now-p.lastMishap < mishapMemory {
			p.proven, p.waryUntil = min(p.proven, cost), now+lossyWait
		}
		p.lastMishap = now
	}
	if p.wentUp && now-p.changedAt < failureWindow {
		p.retryWait = min(max(2*p.retryWait, minRetryWait), maxRetryWait)
		p.retryAt, p.proven = now+p.retryWait, min(p.proven, cost)
	} else if now-p.changedAt > maxRetryWait/4 && p.wentUp {
		p.retryWait = 0
	}
	p.changedAt, p.wentUp, p.wentDown = now, false, true
}

// within returns the best choice, no higher than c, that fits the budget, or else the lowest.
func (s *State) within(budget float64, c choice, lowestVideo int) choice {
	for s.cost(c) > budget {
		videoCanFall := c.video > lowestVideo
		switch {
		case c.audio > 0 && (!videoCanFall || s.Audio.cost(c.audio) > audioShare*budget):
			c.audio--
		case videoCanFall:
			c.video--
		default:
			return c
		}
	}
	return c
}

// above returns the best choice, no lower than c, for which there is headroom. Video comes first.
func (p *policy) above(s *State, assured float64, c choice) choice {
	fits := func(c choice) bool {
		cost := s.cost(c)
		return headroom*cost <= assured || cost <= min(sameCost*p.proven, assured)
	}
	hasVideo := len(s.Video.Costs) > 0
	for hasVideo && c.video < s.Video.top() && fits(choice{c.video + 1, c.audio}) {
		c.video++
	}
	for c.audio < s.Audio.top() && fits(choice{c.video, c.audio + 1}) && (!hasVideo || s.Audio.cost(c.audio+1) <= audioShare*assured) {
		c.audio++
	}
	return c
}
