package playhead

import (
	"testing"
	"time"
)

func TestEachUnderflowDoublesThePrerollUntilASeek(t *testing.T) {
	e := element{hasAudio: true, rate: 1}
	var now time.Duration
	// resume adds audio until playback starts, then plays until the underflow. It returns what the start took.
	resume := func() time.Duration {
		now += time.Second
		for !e.advance(now) {
			e.buffered.add(span{0, e.position + e.buffered.ahead(e.position) + step})
		}
		took := e.buffered.ahead(e.position) + step
		for e.advance(now) {
			now += step
		}
		return took
	}
	for range 2 {
		e.seek(now, e.position)
		for _, want := range []time.Duration{200 * ms, 450 * ms, 850 * ms, 1650 * ms, 3050 * ms, 3050 * ms} {
			got := resume()
			left := e.buffered.ahead(e.position)
			if got != want || left != readAhead-step {
				t.Errorf("playback started with %v and stopped with %v, want a start with %v", got, left, want)
			}
		}
	}
}
