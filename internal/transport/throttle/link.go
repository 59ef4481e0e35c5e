package throttle

import (
	"sync"
	"time"
)

const (
	headerSize = 28 // UDP and IPv4, which a link carries too
	// A queue holds queueTime at the link's rate, and at least minQueue bytes.
	queueTime = 100 * time.Millisecond
	minQueue  = 2 * 1500
)

// Stats describe a link. The counts are of packets since it was first limited.
type Stats struct {
	Sent, Dropped int
	// Queue is how long a packet that came now would wait.
	Queue time.Duration
}

// A link is a tail-drop queue that empties at a rate.
type link struct {
	mu     sync.Mutex
	rate   int // bit/s; 0 once the limit is lifted
	queue  []packet
	queued int       // bytes
	since  time.Time // when the first packet of the queue began to be transmitted
	timer  *time.Timer
	stats  Stats
}

type packet struct {
	size int
	send func()
}

func (l *link) transmitTime(bytes int) time.Duration {
	if l.rate == 0 {
		return 0
	}
	return time.Duration(bytes) * 8 * time.Second / time.Duration(l.rate)
}

func (l *link) setRate(rate int) Stats {
	l.mu.Lock()
	defer l.mu.Unlock()
	if rate != l.rate {
		l.rate, l.since = rate, time.Now()
		// What a fast link has queued would block a slow one for many seconds.
		for l.overflows(l.queued) {
			last := len(l.queue) - 1
			l.queued -= l.queue[last].size
			l.queue[last], l.queue = packet{}, l.queue[:last]
			l.stats.Dropped++
		}
		l.release()
	}
	l.stats.Queue = l.transmitTime(l.queued)
	return l.stats
}

func (l *link) overflows(bytes int) bool {
	return bytes > minQueue && l.transmitTime(bytes) > queueTime
}

// lift sends the queue, and lets everything through from now on.
func (l *link) lift() { l.setRate(0) }

func (l *link) enqueue(size int, send func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.release() // A late timer must not cause drops.
	size += headerSize
	if l.overflows(l.queued + size) {
		l.stats.Dropped++
		return
	}
	if len(l.queue) == 0 {
		l.since = time.Now()
	}
	l.queue, l.queued = append(l.queue, packet{size, send}), l.queued+size
	l.release()
}

// release sends the packets that are due, and sets the timer for the next. It needs mu.
func (l *link) release() {
	for len(l.queue) > 0 {
		p := l.queue[0]
		due := l.since.Add(l.transmitTime(p.size))
		if wait := time.Until(due); wait > 0 {
			l.wakeIn(wait)
			return
		}
		l.queue[0], l.queue = packet{}, l.queue[1:]
		l.since, l.queued = due, l.queued-p.size
		l.stats.Sent++
		p.send()
	}
}

func (l *link) wakeIn(wait time.Duration) {
	if l.timer != nil {
		l.timer.Reset(wait)
		return
	}
	l.timer = time.AfterFunc(wait, func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.release()
	})
}
