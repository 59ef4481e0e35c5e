package mmf

import "time"

const (
	// minGaps is how many gaps between arrivals must be measured before their mean is used.
	minGaps = 8
	// The interval is bounded, because it comes from the peer's media.
	minObjectInterval = time.Millisecond
	maxObjectInterval = time.Hour
)

// intervalEstimator gives the expected_interval of section 5.4.6. That is the configured interval, or else the
// mean duration of recent objects, or else the mean gap between their arrivals.
type intervalEstimator struct {
	configured time.Duration
	samples    [32]time.Duration
	sum        time.Duration
	count      int
	next       int
	known      bool
	// latest is the duration of the last object, or 0.
	latest time.Duration
}

func (e *intervalEstimator) addDuration(d time.Duration) {
	e.add(d)
	e.latest, e.known = min(d, maxObjectInterval), true
}

func (e *intervalEstimator) addGap(d time.Duration) {
	e.add(d)
	e.latest, e.known = 0, e.known || e.count >= minGaps
}

func (e *intervalEstimator) add(d time.Duration) {
	d = min(max(d, 0), maxObjectInterval)
	e.sum += d - e.samples[e.next]
	e.samples[e.next] = d
	e.next = (e.next + 1) % len(e.samples)
	e.count = min(e.count+1, len(e.samples))
}

// interval returns 0 while it is unknown.
func (e *intervalEstimator) interval() time.Duration {
	switch {
	case e.configured > 0:
		return min(max(e.configured, minObjectInterval), maxObjectInterval)
	case e.known:
		return max(e.sum/time.Duration(e.count), minObjectInterval)
	}
	return 0
}

// untilNext returns how long after an arrival the next object is expected. After a frame with a long duration,
// that is more than the usual interval.
func (e *intervalEstimator) untilNext() time.Duration { return max(e.interval(), e.latest) }

// window gathers the Summary of the next report.
type window struct {
	Summary
	lastArrival time.Duration
	hasArrival  bool
	pairs       int
	deviation   time.Duration
}

// pair compares an arrival with the previous arrival in the window.
func (w *window) pair(now, expected time.Duration) {
	if w.hasArrival && expected > 0 {
		w.pairs++
		w.deviation += now - w.lastArrival - expected
		w.InterArrivalDelta = w.deviation / time.Duration(w.pairs)
	}
	w.lastArrival, w.hasArrival = now, true
}
