package abr

import "time"

const (
	// ackMemory is how far back a rise in the round trip is traced.
	ackMemory = 600 * time.Millisecond
	// minRise is the least rise that counts as a queue. It is above QUIC's
	// 25 ms of acknowledgement delay; a path's own jitter comes on top.
	minRise = 35 * time.Millisecond
	// minStretch is how much longer than their sending the acknowledgements of
	// some packets must take for the link to be their limit. Another flow that
	// slowly fills the queue stays under it.
	minStretch = 1.12
	// A full queue no longer raises the round trip but drops: this share of the
	// bytes in lossWindow, which random loss does not reach.
	overflowShare = 0.2
	lossWindow    = 250 * time.Millisecond
	lossSeconds   = 10
)

// An ack is the packets resolved at one instant.
type ack struct {
	at, sent                      time.Duration // sent: of the newest acknowledged packet
	bytes, lostBytes, lostPackets int
}

func (a ack) rtt() time.Duration { return a.at - a.sent }

// link finds out from acknowledgements when the bottleneck is busy, for only
// then is the rate of delivery the rate of the link.
type link struct {
	acks    []ack
	jitter  time.Duration // mean change of the round trip from one ack to the next
	lastRTT time.Duration
	seconds [lossSeconds]tally
}

// A tally covers one second.
type tally struct {
	second, packets, lost int
	minRTT                time.Duration
}

func (l *link) packet(now, sent time.Duration, size int, lost bool) {
	second := int(max(now, 0) / time.Second)
	t := &l.seconds[second%lossSeconds]
	if t.second != second || t.packets == 0 {
		*t = tally{second: second, minRTT: time.Hour}
	}
	t.packets++

	if len(l.acks) == 0 || now > l.acks[len(l.acks)-1].at {
		l.noteJitter()
		l.acks = append(l.acks, ack{at: now})
	}
	a := &l.acks[len(l.acks)-1]
	if lost {
		t.lost++
		a.lostPackets++
		a.lostBytes += size
	} else {
		a.sent = max(a.sent, sent)
		a.bytes += size
		t.minRTT = min(t.minRTT, now-sent)
	}
}

// noteJitter caps each change, so that one outage does not blind us.
func (l *link) noteJitter() {
	if len(l.acks) == 0 || l.acks[len(l.acks)-1].bytes == 0 {
		return
	}
	rtt := l.acks[len(l.acks)-1].rtt()
	if l.lastRTT > 0 {
		l.jitter += (min((rtt-l.lastRTT).Abs(), minRise) - l.jitter) / 64
	}
	l.lastRTT = rtt
}

// tolerance is how far the round trip may rise and mean nothing.
func (l *link) tolerance() time.Duration { return minRise + 3*l.jitter }

// limit returns the rate at which the link delivers, if it is what limits us now.
func (l *link) limit(now time.Duration, p Path) (carried float64, limited bool) {
	for len(l.acks) > 1 && now-l.acks[0].at > ackMemory {
		l.acks = l.acks[1:]
	}
	if carried, limited = l.queueGrowth(now, p); limited {
		return carried, true
	}
	return l.overflow(now)
}

func (l *link) queueGrowth(now time.Duration, p Path) (float64, bool) {
	var latest ack
	for i := len(l.acks) - 1; i >= 0 && latest.bytes == 0; i-- {
		latest = l.acks[i]
	}
	// A packet that is still on its way, with nothing acknowledged after it, has
	// a round trip of at least its age. It may be merely lost, so it must be older.
	waiting := ack{at: now, sent: now - p.OldestInFlight}
	if waiting.sent >= latest.sent && waiting.rtt() > latest.rtt()+2*l.tolerance() {
		latest = waiting
	} else if now-latest.at > lossWindow {
		return 0, false
	}
	bytes := 0
	for i := len(l.acks) - 1; i >= 0; i-- {
		a := l.acks[i]
		if a.bytes > 0 && a.rtt() <= latest.rtt()-l.tolerance() {
			span := latest.at - a.at
			return rate(bytes, span), span > 0 && span.Seconds() >= minStretch*(latest.sent-a.sent).Seconds()
		}
		bytes += a.bytes
	}
	return 0, false
}

func (l *link) overflow(now time.Duration) (float64, bool) {
	var sum ack
	for _, a := range l.acks {
		if now-a.at < lossWindow {
			sum.bytes += a.bytes
			sum.lostBytes += a.lostBytes
			sum.lostPackets += a.lostPackets
		}
	}
	return rate(sum.bytes, lossWindow), sum.lostPackets >= 4 && float64(sum.lostBytes) >= overflowShare*float64(sum.bytes+sum.lostBytes)
}

// baseRTT is the least round trip of the last two seconds or so. Unlike QUIC's
// minimum, it includes a queue that somebody else keeps standing.
func (l *link) baseRTT(now time.Duration) time.Duration {
	base := time.Hour
	for _, t := range l.seconds {
		if t.packets > 0 && int(now/time.Second)-t.second <= 2 {
			base = min(base, t.minRTT)
		}
	}
	return base
}

// lossRatio is the share of packets lost in the last ten seconds.
func (l *link) lossRatio(now time.Duration) float64 {
	packets, lost := 0, 0
	for _, t := range l.seconds {
		if int(now/time.Second)-t.second < lossSeconds {
			packets += t.packets
			lost += t.lost
		}
	}
	return float64(lost) / float64(max(packets, 1))
}
