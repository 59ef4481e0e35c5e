package mmf

import "time"

const (
	// minGaps is how many gaps between arrivals it takes to expect another.
	minGaps = 8
	// The bounds on an interval, which the peer's media chooses.
	minObjectInterval = time.Millisecond
	maxObjectInterval = time.Hour
)

// pace knows the expected_interval of section 5.4.6: the configured one, or
// else the mean over recent objects of their durations or, failing that, of
// the gaps between their arrivals.
type pace struct {
	configured time.Duration
	samples    [32]time.Duration
	sum        time.Duration
	count      int
	next       int
	known      bool
	// latest is the duration of the last object, or 0.
	latest time.Duration
}

func (p *pace) addDuration(d time.Duration) {
	p.add(d)
	p.latest, p.known = min(d, maxObjectInterval), true
}

func (p *pace) addGap(d time.Duration) {
	p.add(d)
	p.latest, p.known = 0, p.known || p.count >= minGaps
}

func (p *pace) add(d time.Duration) {
	d = min(max(d, 0), maxObjectInterval)
	p.sum += d - p.samples[p.next]
	p.samples[p.next] = d
	p.next = (p.next + 1) % len(p.samples)
	p.count = min(p.count+1, len(p.samples))
}

// interval returns 0 while it is unknown.
func (p *pace) interval() time.Duration {
	switch {
	case p.configured > 0:
		return min(max(p.configured, minObjectInterval), maxObjectInterval)
	case p.known:
		return max(p.sum/time.Duration(p.count), minObjectInterval)
	}
	return 0
}

// untilNext returns how long after an arrival the next is expected. After a
// frame that is held for long, that is more than the usual interval.
func (p *pace) untilNext() time.Duration { return max(p.interval(), p.latest) }

// window gathers the Summary of the next report.
type window struct {
	Summary
	lastArrival time.Duration
	hasArrival  bool
	pairs       int
	deviation   time.Duration
}

// pair compares an arrival with the one before it in the window.
func (w *window) pair(now, expected time.Duration) {
	if w.hasArrival && expected > 0 {
		w.pairs++
		w.deviation += now - w.lastArrival - expected
		w.InterArrivalDelta = w.deviation / time.Duration(w.pairs)
	}
	w.lastArrival, w.hasArrival = now, true
}
