package broadcast

import "time"

// minTimedSpan is the least media from which arrival times give rates.
const minTimedSpan = 2 * time.Second

// Rates are per second. They count coded media, without any headers.
type Rates struct {
	Bitrate, Objects float64
	// FirstBitrate counts only the first object of each group. Groups is 0 until a group has passed.
	FirstBitrate, Groups float64
}

// Rates returns the rates of the retained groups, or the nominal rates until enough groups have passed.
func (s *Store) Rates() Rates {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.rates
}

// measure goes by the objects' durations. Where objects have none it goes by
// their arrival, and by whole groups alone. The caller holds mu.
func (s *Store) measure() {
	var sum Rates
	var span, needed time.Duration
	for _, g := range s.subgroups {
		first, n := &g.objects[0], len(g.objects)
		switch {
		case g.duration > 0:
			span += g.duration
		case g.main && g.writer == nil && !g.aborted && n > 1 && first.Header.Object == 0:
			span += g.last().Published.Sub(first.Published) * time.Duration(n) / time.Duration(n-1)
			needed = minTimedSpan
		default:
			continue
		}
		sum.Bitrate += 8 * float64(g.bytes)
		sum.Objects += float64(n)
		sum.FirstBitrate += 8 * float64(first.size())
		sum.Groups++
	}
	if seconds := span.Seconds(); span > 0 && span >= needed {
		s.rates = Rates{sum.Bitrate / seconds, sum.Objects / seconds, sum.FirstBitrate / seconds, sum.Groups / seconds}
	}
}
