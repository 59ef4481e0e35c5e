package abr

import (
	"slices"
	"time"
)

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
	// manyBytes are enough that a packet more or less hardly changes a rate.
	manyBytes = 24 << 10
	// outage is longer than two full packets take on the slowest link we serve.
	outage      = 500 * time.Millisecond
	lossSeconds = 10
)

// An ack is the packets resolved at one instant.
type ack struct {
	at, sent                      time.Duration // sent: of the newest acknowledged packet
	bytes, lostBytes, lostPackets int
}

func (a ack) rtt() time.Duration { return a.at - a.sent }

func (a ack) plus(b ack, times int) ack {
	return ack{at: a.at + b.at*time.Duration(times), sent: a.sent + b.sent*time.Duration(times), bytes: a.bytes + b.bytes*times}
}

// link finds out from acknowledgements when the bottleneck is busy, for only
// then is the rate of delivery the rate of the link.
type link struct {
	acks    []ack
	jitter  time.Duration // mean change of the round trip from one ack to the next
	lastRTT time.Duration
	// While the path is cut nothing is resolved, and what was sent meanwhile says nothing of its rate.
	cut      bool
	restored time.Duration
	seconds  [lossSeconds]tally
}

// A tally covers one second.
type tally struct {
	second, packets, lost int
	minRTT                time.Duration
}

func (l *link) packet(now, sent time.Duration, size int, lost bool) {
	if l.cut {
		l.cut, l.restored, l.acks = false, now, nil
	}
	if sent < l.restored {
		return
	}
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
	if n := len(l.acks); n > 0 && min(p.OldestInFlight-p.SmoothedRTT, now-l.acks[n-1].at) > outage {
		l.cut = true
	}
	for len(l.acks) > 1 && now-l.acks[0].at > ackMemory {
		l.acks = l.acks[1:]
	}
	if carried, limited = l.queueGrowth(now); limited {
		return carried, true
	}
	return l.overflow(now)
}

// queueGrowth looks for a rise of the round trip, and measures delivery since
// it began. It leaves out the largest single step: a path that stands still for
// a moment and then catches up is no slower for it.
func (l *link) queueGrowth(now time.Duration) (float64, bool) {
	var later, all, largest ack // all and largest are differences between acks
	for _, a := range slices.Backward(l.acks) {
		if a.bytes == 0 {
			continue
		}
		if later.bytes > 0 {
			step := ack{at: later.at - a.at, sent: later.sent - a.sent, bytes: later.bytes}
			if isPause(step, all) {
				break
			}
			if all = all.plus(step, 1); step.rtt() > largest.rtt() {
				largest = step
			}
			if rest := all.plus(largest, -1); rest.rtt() >= l.tolerance() {
				return rate(rest.bytes, rest.at), rest.at > 0 && rest.at.Seconds() >= minStretch*rest.sent.Seconds()
			}
		} else if now-a.at > ackMemory/2 {
			break
		}
		later = a
	}
	return 0, false
}

// isPause reports whether the link stood idle in a step, to judge by those after it.
// No queue outlasts that, and counting its time would make the link look slow.
func isPause(step, after ack) bool {
	return step.rtt() <= 0 && step.at > minRise && after.bytes >= manyBytes && rate(step.bytes, step.at) < rate(after.bytes, after.at)/2
}

// overflow looks for a queue that drops. It measures delivery up to the last
// loss only: after that we hold back, and the link may be idle.
func (l *link) overflow(now time.Duration) (float64, bool) {
	var bytes, lostBytes, lostPackets int
	var lastLoss time.Duration
	for _, a := range slices.Backward(l.acks) {
		if lastLoss == 0 && a.lostPackets > 0 && now-a.at < lossWindow/2 {
			lastLoss = a.at
		}
		if lastLoss > 0 && lastLoss-a.at < lossWindow {
			bytes, lostBytes, lostPackets = bytes+a.bytes, lostBytes+a.lostBytes, lostPackets+a.lostPackets
		}
	}
	return rate(bytes, lossWindow), lostPackets >= 4 && float64(lostBytes) >= overflowShare*float64(bytes+lostBytes)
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
