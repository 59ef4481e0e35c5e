package playhead

import "time"

// recentMaximum is the largest value in a window of time that ends at the latest sample.
type recentMaximum struct {
	window time.Duration
	// The oldest sample is first, and each value is larger than all later values.
	samples []sample
}

type sample struct{ at, value time.Duration }

func (m *recentMaximum) add(now, value time.Duration) {
	for len(m.samples) > 0 && m.samples[len(m.samples)-1].value <= value {
		m.samples = m.samples[:len(m.samples)-1]
	}
	m.samples = append(m.samples, sample{now, value})
	for m.samples[0].at < now-m.window {
		m.samples = m.samples[1:]
	}
}

func (m *recentMaximum) empty() bool { return len(m.samples) == 0 }

// value is zero before the first sample.
func (m *recentMaximum) value() time.Duration {
	if m.empty() {
		return 0
	}
	return m.samples[0].value
}
