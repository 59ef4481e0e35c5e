package playhead

import "time"

// These are the constants of web/src/media/target.ts, which explains them.
const (
	baseTarget  = 180 * time.Millisecond
	maxTarget   = 1500 * time.Millisecond
	startUp     = 3 * time.Second
	stallStep   = 100 * time.Millisecond
	maxRise     = 200 * time.Millisecond
	audioLead   = 100 * time.Millisecond
	videoLead   = 40 * time.Millisecond
	marginGain  = 2
	maxMargin   = 200 * time.Millisecond
	maxForVideo = time.Second
	fixedStep   = 30 * time.Millisecond
	maxFloor    = 300 * time.Millisecond
	hold        = 20 * time.Second
	fallTime    = time.Minute
	slowestFall = 0.005
)

// A decayingPeak rises at once, and falls when it has not been needed for a while.
type decayingPeak struct{ level, neededAt time.Duration }

func (p *decayingPeak) raise(now, level time.Duration) {
	if level >= p.at(now) {
		p.level, p.neededAt = level, now
	}
}

func (p *decayingPeak) at(now time.Duration) time.Duration {
	fall := max(slowestFall, float64(p.level-baseTarget)/float64(fallTime))
	return p.level - scale(max(0, now-p.neededAt-hold), fall)
}

// needFor returns the target that a chunk of this lateness calls for, given the target of a second before.
func needFor(lateness time.Duration, essential bool, before time.Duration) time.Duration {
	if !essential {
		return min(lateness+videoLead, maxForVideo)
	}
	least := lateness + audioLead
	repeated := max(0, min(least, before)-baseTarget)
	margin := min(marginGain*repeated, maxMargin)
	return min(least+margin, maxTarget)
}

// target is the latency to aim for.
type target struct {
	fixed            time.Duration // or Automatic
	automatic, floor decayingPeak
	// negated holds the negated target, to find the lowest target of the last second.
	negated recentMaximum
	// startUpEnds is zero until playback has begun.
	startUpEnds time.Duration
}

func newTarget(fixed time.Duration) target {
	return target{fixed: fixed, negated: recentMaximum{window: time.Second}}
}

func (t *target) at(now time.Duration) time.Duration {
	if t.fixed == Automatic {
		return max(baseTarget, t.automatic.at(now))
	}
	return max(t.fixed, t.floor.at(now))
}

func (t *target) stalled(now time.Duration) {
	switch {
	case t.fixed == Automatic:
		t.raise(now, min(t.at(now)+stallStep, maxTarget))
	case t.fixed < maxFloor:
		t.floor.raise(now, min(t.at(now)+fixedStep, maxFloor))
	}
}

// arrived records how far a chunk's start was behind the live edge on arrival, and whether playback waits for it.
func (t *target) arrived(now, lateness time.Duration, essential bool) {
	if t.fixed != Automatic {
		return
	}
	t.negated.add(now, -t.at(now))
	lowest := -t.negated.value()
	t.raise(now, min(needFor(lateness, essential, lowest), lowest+maxRise))
}

func (t *target) raise(now, level time.Duration) {
	if t.startUpEnds == 0 {
		t.startUpEnds = now + startUp
	}
	if now >= t.startUpEnds {
		t.automatic.raise(now, level)
	}
}

func scale(d time.Duration, factor float64) time.Duration {
	return time.Duration(float64(d) * factor)
}
