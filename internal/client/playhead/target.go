package playhead

import "time"

// These are the constants of web/src/media/target.ts, which explains them.
const (
	baseTarget  = 180 * time.Millisecond
	maxTarget   = 1500 * time.Millisecond
	targetStep  = 100 * time.Millisecond
	audioLead   = 100 * time.Millisecond
	videoLead   = 40 * time.Millisecond
	maxForVideo = 300 * time.Millisecond
	fixedStep   = 30 * time.Millisecond
	maxFloor    = 300 * time.Millisecond
	decayAfter  = 20 * time.Second
	decay       = 0.005
)

// target is the latency to aim for.
type target struct {
	fixed                 time.Duration // or Automatic
	level, neededAt       time.Duration
	ceiling, ceilingUntil time.Duration
}

func (t *target) at(now time.Duration) time.Duration {
	if t.fixed != Automatic {
		return max(t.fixed, t.peak(now))
	}
	return max(baseTarget, t.peak(now))
}

func (t *target) peak(now time.Duration) time.Duration {
	return t.level - scale(max(0, now-t.neededAt-decayAfter), decay)
}

func (t *target) raise(now, level time.Duration) {
	if level >= t.peak(now) {
		t.level, t.neededAt = level, now
	}
}

func (t *target) stalled(now time.Duration) {
	switch {
	case t.fixed == Automatic:
		t.raise(now, min(t.at(now)+targetStep, maxTarget))
	case t.fixed < maxFloor:
		t.raise(now, min(t.at(now)+fixedStep, maxFloor))
	}
}

// arrived records how far a chunk's start was behind the live edge on arrival, and whether playback waits for it.
func (t *target) arrived(now, lateness time.Duration, essential bool) {
	if t.fixed != Automatic {
		return
	}
	if now >= t.ceilingUntil {
		t.ceiling, t.ceilingUntil = t.at(now)+targetStep, now+time.Second
	}
	need := min(lateness+videoLead, maxForVideo)
	if essential {
		need = min(lateness+audioLead, maxTarget)
	}
	t.raise(now, min(need, t.ceiling))
}

func scale(d time.Duration, factor float64) time.Duration {
	return time.Duration(float64(d) * factor)
}
