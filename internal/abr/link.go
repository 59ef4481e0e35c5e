package abr

import (
	"cmp"
	"math"
	"time"
)

const (
	// A train loses half its weight in rateHalfLife, and again when the link has been busy for busyHalfLife.
	rateHalfLife = time.Second
	busyHalfLife = 150 * time.Millisecond
	// It also does so for each overflowBytes in a burst of losses, which show that the link has changed.
	overflowBytes = 4 * packetSize
	// smoothHalfLife is that of the rate that is published, and that going up needs.
	smoothHalfLife = 2 * time.Second
	// The spread starts at firstSpread, and then follows the rate's falls within a second.
	firstSpread    = 0.2
	spreadHalfLife = 15 * time.Second
	// maxFall bounds the logarithm of one fall, as an outage stops every rendition alike.
	maxFall = 1.5
	// fallSamples is how often in a second the rate is noted.
	fallSamples = 4
	// minRate keeps a link that has delivered nothing from stopping video for good.
	minRate = 16e3
)

// link estimates the bottleneck's rate, as the bytes that it delivered over the
// time that it had any to deliver. Idle time never counts, so sending little
// does not make a link look slow.
type link struct {
	trains trains
	losses losses

	bytes, busy float64 // decayed sums over the trains; busy is in seconds
	measuredAt  time.Duration
	// collapsed is the rate of the last acknowledgements while a burst of losses shows the estimate to be outdated. Otherwise it has no bound.
	collapsed float64
	// silence is how long an acknowledgement has been overdue now.
	silence time.Duration

	history  [fallSamples]float64 // of the rate; the oldest is first
	notedAt  time.Duration
	smoothed float64
	spread   float64 // the standard deviation of the rate's logarithm a second from now
}

func newLink() link { return link{trains: newTrains(), spread: firstSpread, collapsed: math.Inf(1)} }

func (l *link) measured() bool { return l.busy > 0 }

func (l *link) acknowledged(now, sent time.Duration, size int) {
	if now > l.trains.ack.at {
		l.finishAck()
	}
	l.trains.collect(now, sent, size)
}

func (l *link) finishAck() { l.trains.finishAck(l.mean(), l.measure) }

// measure moves the estimate only as far as a train proves it wrong.
func (l *link) measure(t train) {
	var known float64
	if l.measured() {
		known = l.mean()
	}
	least, most := l.trains.bounds(t, known)
	busy := timeFor(t.bytes, max(min(known, most), least, minRate))

	now := l.trains.previous.at
	weight := kept(now-l.measuredAt, rateHalfLife) * kept(busy, busyHalfLife)
	weight *= math.Exp2(-l.losses.burstAt(now) / overflowBytes)
	l.bytes = l.bytes*weight + t.bytes
	l.busy = l.busy*weight + busy.Seconds()
	l.measuredAt = now
}

func (l *link) update(now time.Duration, p Path) {
	l.finishAck()
	l.silence = max(min(p.OldestInFlight-l.trains.rtt.min(), now-l.trains.previous.at)-tolerance, 0)
	switch t := &l.trains; {
	case l.losses.burstAt(now) < overflowBytes:
		l.collapsed = math.Inf(1)
	case t.previousBusy > 0:
		l.collapsed = max(rate(t.previous.bytes, t.previousBusy), minRate)
	}
	if l.measured() && now-l.notedAt >= time.Second/fallSamples {
		l.note(l.rate(p))
		l.notedAt = now
	}
}

// note updates what is known of the rate's changes.
func (l *link) note(current float64) {
	const interval = time.Second / fallSamples
	l.smoothed = current * math.Pow(cmp.Or(l.smoothed, current)/current, kept(interval, smoothHalfLife))
	if before := l.history[0]; before > 0 {
		// The mean fall of a normal variable is its deviation over the root of 2π. Unlike a mean square, it is not ruled by one step.
		fall := min(max(math.Log(before/current), 0), maxFall)
		l.spread += (math.Sqrt(2*math.Pi)*fall - l.spread) * (1 - kept(interval, spreadHalfLife))
	}
	copy(l.history[:], l.history[1:])
	l.history[fallSamples-1] = current
}

// mean is the link's own rate. It has no bound until it has been measured.
func (l *link) mean() float64 {
	if !l.measured() {
		return math.Inf(1)
	}
	return l.bytes * 8 / l.busy
}

// rate is what the link is expected to deliver, within what QUIC lets through.
func (l *link) rate(p Path) float64 { return min(l.mean(), l.windowRate(p), l.collapsed) }

// rateNow also counts a silence that still lasts, as nobody knows yet whether it is a pause or an outage.
func (l *link) rateNow(p Path) float64 {
	return max(l.rate(p)*l.busy/(l.busy+l.silence.Seconds()), minRate)
}

func (l *link) windowRate(p Path) float64 {
	return l.losses.windowRate(p.Window, max(l.trains.rtt.min(), p.MinRTT, resolution)+l.trains.jitter())
}

// probeSize is how many bytes it takes to learn that the link is faster than expected.
func (l *link) probeSize(p Path) float64 {
	if l.windowRate(p) <= l.mean() {
		return 3 * float64(p.Window) // QUIC's window grows only if it is full for some round trips.
	}
	return 3 * l.mean() / 8 * l.trains.jitter().Seconds() // A train must outlast the jitter to be measured.
}
