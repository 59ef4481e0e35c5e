package abr

import (
	"math"
	"time"
)

const (
	// margin is the share of the link's capacity that the estimate claims.
	margin   = 0.9
	halfLife = 2 * time.Second
	// A burst that arrives at this share of the rate it was sent at has
	// measured the sender: the link is at least that fast.
	senderLimited = 0.8
	// minCapacity keeps a link that delivered nothing from stopping audio for good.
	minCapacity = 16e3
)

// estimator keeps the link's capacity, which is the latest measurement that
// was limited by the link, and the smoothed estimate.
type estimator struct {
	capacity float64 // 0 until something was measured
	smoothed float64
	peer     float64
	// Bursts have lately left at between these rates.
	slowest, pacing float64

	updated, limitedAt, slowestAt time.Duration
	settled                       bool // smoothed comes from a measurement
}

// receiver takes the estimate in a report. A value that is repeated is one measurement.
func (e *estimator) receiver(estimate float64, sourceLimited bool, probeRate float64) {
	if estimate <= 0 || estimate == e.peer {
		return
	}
	if e.peer = estimate; !sourceLimited {
		e.burst(estimate, probeRate)
	}
}

// burst takes the rate at which a keyframe or a probe arrived. It cannot truly
// be above the rate at which it left, which also disarms an absurd report.
func (e *estimator) burst(arrived, probeRate float64) {
	if sent := max(e.pacing, probeRate); sent > 0 {
		arrived = min(arrived, sent)
	}
	if arrived < senderLimited*e.slowest || arrived > e.capacity {
		e.capacity = max(arrived, minCapacity)
	}
}

func (e *estimator) update(now time.Duration, p Path, cost, carried float64, limited, fastDown bool) {
	if limited {
		e.capacity, e.limitedAt = max(carried, minCapacity), now
	}
	sample := margin * min(p.windowRate(), e.capacity)
	switch {
	case e.capacity == 0:
		e.smoothed = min(cost, margin*p.windowRate())
	case !e.settled:
		e.smoothed, e.settled = sample, true
	case fastDown:
		e.smoothed = min(e.smoothed, margin*e.capacity)
	default:
		e.smoothed += (sample - e.smoothed) * weight(now-e.updated, halfLife)
	}
	e.updated = now
}

func (e *estimator) limitedWithin(now, span time.Duration) bool {
	return e.limitedAt > 0 && now-e.limitedAt <= span
}

// paced notes how fast bursts leave. The slowest rate is kept until reports on it are in.
func (e *estimator) paced(now time.Duration, rate, slowest float64) {
	if e.pacing = rate; slowest <= e.slowest || now-e.slowestAt > ackMemory {
		e.slowest, e.slowestAt = slowest, now
	}
}

// assured is what both the smoothed estimate and the latest measurement grant.
func (e *estimator) assured(p Path) float64 {
	return min(e.smoothed, margin*e.capacity, margin*p.windowRate())
}

// weight is the share that a sample held for a time has in a moving average.
func weight(held, halfLife time.Duration) float64 {
	return 1 - math.Exp2(-held.Seconds()/halfLife.Seconds())
}
