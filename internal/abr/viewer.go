package abr

import (
	"math"
	"time"
)

const (
	// reserve is the part of its buffer that a player cannot use. Chromium stalls with about this much audio left.
	reserve = 100 * time.Millisecond
	// defaultSlack stands in for that of a viewer whose reports do not give it.
	defaultSlack = 150 * time.Millisecond
	// With missHalfLife, and no report weighing more than maxReportGap, one pause of a busy viewer does not count.
	missHalfLife = 2 * time.Second
	maxReportGap = 200 * time.Millisecond
	// A viewer that takes less than shortfall of what it is sent is limited to what it takes. The limit then doubles every limitDoubles.
	shortfall    = 2.0 / 3
	limitDoubles = 15 * time.Second
	// estimateSpan is how long the receiver's estimates must be low to limit it, as a busy browser misjudges single bursts.
	estimateSpan = 5 * time.Second
)

// A Report is what the controller uses of an MMF report.
type Report struct {
	// Leading says that the track is the costliest that is sent, and so the first to suffer.
	Leading bool
	// Delayed says that the sender knows of a delay or a hole that explains missed objects.
	Delayed        bool
	OnTime, Missed int
	// Drift is the mean inter-arrival delta as a share of the object interval.
	Drift float64

	// Transit is the least time from an object's publication to its arrival, and Playout
	// the time until the newest is played. Both include the offset between the two clocks.
	Transit, Playout       time.Duration
	HasTransit, HasPlayout bool

	Estimate      float64 // 0 if not given
	SourceLimited bool    // Estimate only echoes the bitrate
}

// viewer follows what only the reports can tell: how much delay the viewer's
// buffer absorbs, and whether it takes less than the link delivers.
type viewer struct {
	transits, slacks extremes[time.Duration]

	estimate  float64 // the last
	estimates extremes[float64]
	// The receiver has been measuring without a break between these times.
	estimatesFrom, estimatesUntil time.Duration

	missed, drift         float64 // moving averages
	reportedAt, limitedAt time.Duration
	limited               float64 // the limit at limitedAt, or 0
}

func newViewer() (v viewer) {
	v.transits.span, v.slacks.span, v.estimates.span = time.Second, time.Second/2, estimateSpan
	return v
}

func (v *viewer) report(now time.Duration, r Report, cost float64) {
	if r.HasTransit {
		v.transits.add(now, r.Transit)
	}
	if r.HasPlayout {
		v.slacks.add(now, max(r.Playout-v.transits.min()-reserve, 0))
	}
	if r.Estimate > 0 {
		v.noteEstimate(now, r)
	}
	if r.Leading && r.OnTime+r.Missed > 0 {
		v.countMisses(now, r, cost)
	}
}

func (v *viewer) noteEstimate(now time.Duration, r Report) {
	v.estimate = r.Estimate
	if r.SourceLimited {
		return
	}
	if !v.estimates.known || now-v.estimatesUntil > estimateSpan {
		v.estimatesFrom = now
	}
	v.estimatesUntil = now
	v.estimates.add(now, r.Estimate)
}

// countMisses needs nothing but the Summary Stats.
func (v *viewer) countMisses(now time.Duration, r Report, cost float64) {
	if r.Delayed {
		v.missed, v.drift = 0, 0
		return
	}
	weight := 1 - kept(min(now-v.reportedAt, maxReportGap), missHalfLife)
	v.reportedAt = now
	v.missed += (float64(r.Missed)/float64(r.OnTime+r.Missed) - v.missed) * weight
	v.drift += (min(max(r.Drift, -1), 1) - v.drift) * weight
	if taken := (1 - v.missed) / (1 + max(v.drift, 0)); taken < shortfall {
		v.limited, v.limitedAt = taken*cost, now
		v.missed, v.drift = 0, 0
	}
}

// slack is how much longer than the quickest an object may take and still be on time.
// A hole in the buffer makes it read low, so the greatest recent value counts.
func (v *viewer) slack() time.Duration {
	if !v.slacks.known {
		return defaultSlack
	}
	return v.slacks.max()
}

// limit is the most that the viewer takes.
func (v *viewer) limit(now time.Duration) float64 {
	limit := math.Inf(1)
	if v.limited > 0 {
		limit = v.limited / kept(now-v.limitedAt, limitDoubles)
	}
	if v.estimatesUntil-v.estimatesFrom >= estimateSpan && now-v.estimatesUntil <= estimateSpan {
		limit = min(limit, v.estimates.max())
	}
	return limit
}
