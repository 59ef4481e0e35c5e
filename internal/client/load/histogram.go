package load

import (
	"math"
	"sync"
	"sync/atomic"
	"time"
)

const (
	resolution = 100 * time.Microsecond
	// maxSpread is the furthest that a delay may lie from the first delay. Delays beyond it are clamped.
	maxSpread = 30 * time.Second
	buckets   = int(2*maxSpread/resolution) + 1
)

// Percentiles are in milliseconds, by nearest rank.
type Percentiles struct {
	P50 float64 `json:"p50"`
	P90 float64 `json:"p90"`
	P99 float64 `json:"p99"`
	Max float64 `json:"max"`
}

// percentiles calls ranked for the value at a rank from 1 to n. It returns nil if n is 0.
func percentiles(n uint64, ranked func(rank uint64) time.Duration) *Percentiles {
	if n == 0 {
		return nil
	}
	at := func(percent uint64) float64 { return milliseconds(ranked((n*percent + 99) / 100)) }
	return &Percentiles{at(50), at(90), at(99), at(100)}
}

func milliseconds(d time.Duration) float64 { return math.Round(d.Seconds()*1e4) / 10 }

// delays is a histogram, shared by all viewers, of arrival time minus media time. Only differences are read
// from it, so the two clocks may have any offset. Its size is fixed, and unused memory pages are never touched.
type delays struct {
	once   sync.Once
	first  time.Duration
	counts [buckets]atomic.Uint64
}

func (d *delays) add(delay time.Duration) {
	d.once.Do(func() { d.first = delay })
	d.counts[(min(max(delay-d.first, -maxSpread), maxSpread)+maxSpread)/resolution].Add(1)
}

// least returns the first bucket in use and its delay, if there is one.
func (d *delays) least() (bucket int, delay time.Duration, found bool) {
	for i := range d.counts {
		if d.counts[i].Load() > 0 {
			return i, d.first - maxSpread + time.Duration(i)*resolution, true
		}
	}
	return 0, 0, false
}

// lateness returns the percentiles of the delays, each taken above the least delay of its kind, and their
// number.
func lateness(kinds []*delays) (*Percentiles, uint64) {
	var counts []uint64
	var total uint64
	for _, d := range kinds {
		least, _, _ := d.least()
		for i := least; i < buckets; i++ {
			if n := d.counts[i].Load(); n > 0 {
				counts = append(counts, make([]uint64, max(i-least+1-len(counts), 0))...)
				counts[i-least] += n
				total += n
			}
		}
	}
	return percentiles(total, func(rank uint64) time.Duration {
		i := 0
		for ; rank > counts[i]; i++ {
			rank -= counts[i]
		}
		return time.Duration(i) * resolution
	}), total
}
