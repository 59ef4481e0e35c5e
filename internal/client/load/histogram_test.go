package load

import (
	"testing"
	"time"
)

func TestLatenessDoesNotDependOnEitherClock(t *testing.T) {
	const year = 365 * 24 * time.Hour
	for _, offsets := range [][sets]time.Duration{{0, 0}, {-56 * year, -56 * year}, {year, -time.Hour}} {
		kinds := []*delays{new(delays), new(delays)}
		for kind, d := range kinds {
			for i := range 100 {
				d.add(offsets[kind] + time.Duration((i+40)%100)*time.Millisecond) // the least is not the first
			}
		}
		if got, n := lateness(kinds); n != 200 || *got != (Percentiles{49, 89, 98, 99}) {
			t.Errorf("with offsets %v: %v of %d", offsets, got, n)
		}
	}
}

func TestADelayOutOfReachCountsAsTheFurthest(t *testing.T) {
	d := new(delays)
	if got, _ := lateness([]*delays{d}); got != nil {
		t.Errorf("of nothing: %v", got)
	}
	d.add(0)
	d.add(time.Hour)
	if got, _ := lateness([]*delays{d}); got.P50 != 0 || got.Max != milliseconds(maxSpread) {
		t.Errorf("got %v", got)
	}
}
