package mmf

import (
	"testing"
	"time"
)

func TestInterArrivalDeltaIsTheMeanDeviationInTheWindow(t *testing.T) {
	for name, c := range map[string]struct {
		configured, duration time.Duration
		arrivals             []time.Duration
		want                 time.Duration
	}{
		"queueing":         {0, frame, []time.Duration{0, 22 * ms, 46 * ms}, 3 * ms},
		"draining":         {0, frame, []time.Duration{0, 10 * ms, 20 * ms}, -10 * ms},
		"known frame rate": {40 * ms, frame, []time.Duration{0, 45 * ms}, 5 * ms},
		"one object":       {0, frame, []time.Duration{30 * ms}, 0},
		"unknown interval": {0, 0, []time.Duration{0, 45 * ms}, 0},
	} {
		r := NewReporter(0, Config{ObjectInterval: c.configured})
		for id, at := range c.arrivals {
			r.ObjectArrived(at, 1, uint64(id), Media{Duration: c.duration})
		}
		if got := r.Flush(50 * ms).Summary.InterArrivalDelta; got != c.want {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}

func TestWithoutDurationsTheIntervalIsLearnedFromArrivals(t *testing.T) {
	for objects, want := range map[uint64]uint64{3: 0, 12: 7} {
		r := newHarness(t, Config{})
		for id := range objects {
			r.wait(100 * ms)
			r.ObjectArrived(r.now, 1, id, Media{})
		}
		if got := r.Flush(r.now + 950*ms).Summary.Lost; got != want {
			t.Errorf("after %d objects, %d lost; want %d", objects, got, want)
		}
	}
}

func TestAFrameHeldForLongDelaysTheNext(t *testing.T) {
	r := newHarness(t, Config{})
	r.stream(1, 0, 40)
	r.ObjectArrived(r.now, 1, 41, Media{Duration: time.Second})
	r.wait(time.Second)
	r.wantTotals(42, 0, 0)
}
