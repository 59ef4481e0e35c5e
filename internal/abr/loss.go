package abr

import (
	"math"
	"time"
)

const (
	// The share of packets lost weighs about the last ten seconds. Loss events are rarer, and are counted for longer.
	shareHalfLife = 5 * time.Second
	eventHalfLife = 15 * time.Second
	// burstHalfLife is about how long QUIC takes to resend what a working link has lost.
	burstHalfLife = 250 * time.Millisecond
	// renoFactor over the root of the rate of loss events is the window, in packets, that can be
	// counted on. The mean is 1.68 for a Reno that keeps 70% of its window at a loss, as QUIC's does here.
	renoFactor = 1.5
	packetSize = 1200
)

// A tally is a decayed count of something among packets.
type tally struct{ count, packets float64 }

func (t *tally) decay(weight float64) {
	t.count *= weight
	t.packets *= weight
}

func (t *tally) share() float64 { return t.count / max(t.packets, 1) }

// losses follows the packets that the path drops.
type losses struct {
	// An event is a round trip in which any packet was lost.
	lost, events       tally
	decayedAt, eventAt time.Duration
	// burst is the bytes that had just been lost at lostAt. The last of them was sent at lostSent.
	burst            float64
	lostAt, lostSent time.Duration
}

func (l *losses) count(now, sent time.Duration, size int, lost bool) {
	if age := now - l.decayedAt; age > time.Second {
		l.lost.decay(kept(age, shareHalfLife))
		l.events.decay(kept(age, eventHalfLife))
		l.decayedAt = now
	}
	l.lost.packets++
	l.events.packets++
	if !lost {
		return
	}
	l.lost.count++
	l.burst = l.burstAt(now) + float64(size)
	l.lostAt, l.lostSent = now, sent
	if sent > l.eventAt {
		l.events.count++
		l.eventAt = now
	}
}

func (l *losses) burstAt(now time.Duration) float64 {
	return l.burst * kept(now-l.lostAt, burstHalfLife)
}

func (l *losses) recent(now time.Duration) bool {
	return l.lost.count > 0 && now-l.lostAt < shareHalfLife
}

// windowRate is what QUIC's congestion window will let through in the next second.
// A window that is kept full grows by a packet each round trip, until losses hold it.
func (l *losses) windowRate(window int, rtt time.Duration) float64 {
	grown := float64(window) + packetSize/rtt.Seconds()/2
	held := packetSize * renoFactor / math.Sqrt(l.events.share())
	return rate(min(grown, held), rtt)
}
