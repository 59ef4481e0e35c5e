package abr

import "time"

const (
	// maxPause is the most that a silence counts against the rate once it is over, unless it follows another.
	maxPause = 50 * time.Millisecond
	// A train that goes on is measured in pieces of at least this time and size.
	pieceTime  = 50 * time.Millisecond
	pieceBytes = 2 * packetSize
	// A train of less than minTrain bytes, such as an audio packet or two, says nothing of a rate.
	minTrain = packetSize / 2
	// resolution is the shortest time that acknowledgements measure.
	resolution = time.Millisecond
)

// An ack is the packets that were acknowledged at one instant.
type ack struct {
	at, firstSent, lastSent time.Duration
	bytes                   float64
}

// A train is packets that followed each other closely, such as a frame's. Jitter leaves
// it open how long they kept the link busy, so that time has a lower and an upper bound.
type train struct {
	bytes             float64
	shortest, longest time.Duration
	// began is the earliest that the link can have turned to it, on the acknowledgements' clock.
	began time.Duration
	// last says that the link was idle afterwards.
	last bool
}

// trains groups acknowledgements into trains.
type trains struct {
	ack, previous ack
	current       train
	// previousBusy is how long the link surely spent on the previous acknowledgement's packets.
	previousBusy time.Duration
	// rtt includes a queue that has stood for a second or two, and leastRTT leaves it out.
	rtt, leastRTT extremes[time.Duration]
	sizes         extremes[float64]
	// wait is the mean delay of a packet that finds the link idle.
	wait time.Duration
}

// newTrains assumes much jitter until it has seen less.
func newTrains() trains {
	t := trains{wait: tolerance / 2}
	t.rtt.span, t.leastRTT.span, t.sizes.span = time.Second, 10*time.Second, time.Second
	return t
}

// jitter is how far a round trip may rise without any queue.
func (t *trains) jitter() time.Duration { return min(2*t.wait, tolerance) }

// collect adds a packet to the acknowledgement at hand.
func (t *trains) collect(now, sent time.Duration, size int) {
	if t.ack.bytes == 0 {
		t.ack = ack{at: max(now, t.previous.at), firstSent: sent}
	}
	t.ack.lastSent = max(t.ack.lastSent, sent)
	t.ack.bytes += float64(size)
	t.sizes.add(now, float64(size))
}

// finishAck passes on each train that the acknowledgement at hand completes, on a link of the expected rate.
func (t *trains) finishAck(expected float64, measure func(train)) {
	a, previous := t.ack, t.previous
	if a.bytes == 0 {
		return
	}
	t.ack, t.previous = ack{}, a
	rtt := max(a.at-a.lastSent, 0)
	t.rtt.add(a.at, rtt)
	t.leastRTT.add(a.at, rtt)
	base, needed := t.rtt.min(), timeFor(a.bytes, expected)

	queued := previous.at > a.firstSent+base+t.jitter()
	if !queued && a.lastSent-previous.lastSent > needed {
		t.current.last = true
		t.finishTrain(measure)
	}
	if foundIdle := previous.at <= a.firstSent+base; foundIdle {
		t.wait += (min(max(rtt-base-needed, 0), tolerance) - t.wait) / 16
	}
	if t.current.bytes == 0 {
		t.current.began = max(previous.at, a.firstSent+t.leastRTT.min())
	}
	t.current.bytes += a.bytes
	t.current.longest = a.at - t.current.began
	busy := max(a.at-max(previous.at, a.lastSent+base+t.jitter()), 0)
	t.current.shortest += min(busy, max(maxPause, 2*needed, 2*t.previousBusy))
	t.previousBusy = busy
	if queued && t.current.longest >= pieceTime && t.current.bytes >= pieceBytes {
		t.finishTrain(measure)
	}
}

func (t *trains) finishTrain(measure func(train)) {
	if t.current.bytes >= minTrain {
		measure(t.current)
	}
	t.current = train{}
}

// bounds returns the least and the greatest rate that agree with a train, on a link of about the known rate.
func (t *trains) bounds(of train, known float64) (least, most float64) {
	// A link that delivers in bursts may take a packet more or less in the same time.
	var rounding float64
	if of.last {
		rounding = min(known/8*t.jitter().Seconds(), packetSize)
	}
	// The least round trip already includes the time of the smallest packet.
	least = rate(of.bytes-rounding-t.sizes.min(), max(of.longest, resolution))
	most = rate(of.bytes+rounding, max(of.shortest, resolution))
	return least, most
}
