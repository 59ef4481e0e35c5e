package live

import "time"

const (
	// firstAllowance is how far any source may run ahead of the clock.
	firstAllowance = time.Second
	// If a source's greatest lead grows by less than steadyGrowth in a steadyWindow,
	// the source is pacing itself. Its allowance then becomes that lead plus headroom.
	steadyWindow = 2 * time.Second
	steadyGrowth = 40 * time.Millisecond
	headroom     = 500 * time.Millisecond
)

// A pacer decides when samples may be sent. A live encoder's samples are sent at once,
// even if it began with a burst or its clock is fast, because holding them would add
// lasting delay. A file that is pushed as fast as it can be read is slowed to real time.
type pacer struct {
	start     time.Time     // when the first sample came
	origin    time.Duration // its media time
	allowance time.Duration // how far the source may lead the clock
	// outrunning is set while the source is known to be faster than the clock.
	outrunning bool

	peak, checkedPeak time.Duration // of the lead
	checkedAt         time.Time
}

func (p *pacer) arrived(now time.Time, at time.Duration) {
	if p.start.IsZero() {
		*p = pacer{start: now, checkedAt: now, origin: at, allowance: firstAllowance}
	}
	p.peak = max(p.peak, p.lead(now, at))
	if now.Sub(p.checkedAt) < steadyWindow {
		return
	}
	if !p.outrunning && p.peak-p.checkedPeak < steadyGrowth {
		p.allowance = max(p.allowance, p.peak+headroom)
	}
	p.checkedAt, p.checkedPeak = now, p.peak
}

// lead is how far a media time is ahead of the clock.
func (p *pacer) lead(now time.Time, at time.Duration) time.Duration {
	return at - p.origin - now.Sub(p.start)
}

// wait returns how long a sample must still be held. The sample is due if the result is not positive.
func (p *pacer) wait(now time.Time, at time.Duration) time.Duration {
	return p.lead(now, at) - p.allowance
}
