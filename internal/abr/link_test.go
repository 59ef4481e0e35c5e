package abr

import (
	"testing"
	"time"
)

// QUIC's first flight leaves a 4 Mbit/s link idle for a round trip. The second fills its queue.
func TestAPauseOfTheSenderIsNotCountedAgainstTheLink(t *testing.T) {
	const size, serviceTime = 1200, 2400 * time.Microsecond
	var l link
	for i, rtt := range []time.Duration{50 * ms, 54 * ms, 57 * ms, 60 * ms} {
		now := 100*ms + time.Duration(i)*serviceTime
		l.packet(now, now-rtt, size, false)
	}
	measured := false
	for i := range time.Duration(60) {
		now, rtt := 165*ms+i*serviceTime, 56*ms+i*ms
		l.packet(now, now-rtt, size, false)
		carried, limited := l.limit(now, Path{})
		if measured = measured || limited; limited && !near(carried, 4e6) {
			t.Fatalf("at %v the link carries %.0f", now, carried)
		}
	}
	if !measured {
		t.Error("the queue was not noticed")
	}
}
