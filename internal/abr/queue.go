package abr

import "time"

const (
	// tolerance is the queue that video may always cause in the network. It is twice QUIC's acknowledgement delay.
	tolerance = 50 * time.Millisecond
	// queueShare of the viewer's slack, less its reserve once more, may wait in a network that loses nothing.
	// A link that delivers in bursts is used in full only if something waits for each burst.
	queueShare = 0.3
)

// queue limits the bytes in flight. The rest of a backlog stays on our side of
// the link, where audio can overtake it and a group can be given up.
type queue struct {
	// base is the round trip without our video. It includes a queue that somebody else keeps.
	base        time.Duration
	videoSentAt time.Duration
	// wasEmpty says that nothing was in flight before the packet that is acknowledged next.
	wasEmpty bool
}

func (q *queue) update(s *State) {
	q.videoSentAt = s.VideoSentAt
	q.wasEmpty = q.wasEmpty || s.Path.InFlight == 0
}

func (q *queue) acknowledged(now, sent time.Duration) {
	rtt := max(now-sent, resolution)
	videoHadLeft := q.wasEmpty || sent-q.videoSentAt > rtt
	q.wasEmpty = false
	if q.base == 0 || rtt < q.base || videoHadLeft {
		q.base = rtt
	}
}

// room is how many more bytes may be in flight on a link of this rate, if they may wait so long in its queue.
func (q *queue) room(p Path, rate float64, wait time.Duration) int {
	allowed := max(q.base, p.MinRTT) + wait
	if p.OldestInFlight > allowed {
		return 0
	}
	return max(int(rate/8*allowed.Seconds())-p.InFlight, 0)
}
