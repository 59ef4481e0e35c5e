package e2e

import (
	"net"
	"os"
	"sync"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/sim/netsim"
	"github.com/playahead/playahead/internal/testkit/sharedtest"
)

const (
	recordedRoundTrip  = 50 * time.Millisecond
	recordedQueueBytes = 250_000
	// packetOverhead is the size of the IPv4 and UDP headers.
	packetOverhead = 28
)

// A recordedLink is a stretch of a recording. Its clock starts when the first client sends a packet.
type recordedLink struct {
	recording netsim.Recording
	once      sync.Once
	// began is valid once started is closed.
	began   time.Time
	started chan struct{}
}

func readLink(t testing.TB, name string, from time.Duration) *recordedLink {
	t.Helper()
	file, err := os.Open(sharedtest.Path(t, "traces", name+".gz"))
	check(t, err)
	defer file.Close()
	recording, err := netsim.ReadRecording(file)
	check(t, err)
	return &recordedLink{recording: recording.From(from), started: make(chan struct{})}
}

func (l *recordedLink) start() {
	l.once.Do(func() {
		l.began = time.Now()
		close(l.started)
	})
}

// A linkQueue holds the packets for one client until they have crossed the recorded link, if there is one.
type linkQueue struct {
	link   *recordedLink
	replay netsim.Replay
	delay  time.Duration

	// waiting are the packets that have not crossed, and bytes is their total size.
	waiting []crossing
	bytes   int

	inFlight chan packet
	out      chan<- packet
	closed   chan struct{}
}

type crossing struct {
	at   time.Duration
	size int
}

func newLinkQueue(link *recordedLink, delay time.Duration, out chan<- packet) *linkQueue {
	q := &linkQueue{link: link, delay: delay, inFlight: make(chan packet, 1<<14), out: out, closed: make(chan struct{})}
	if link != nil {
		link.start()
		q.replay.Recording = link.recording
	}
	return q
}

// add drops a packet for which the queue has no room.
func (q *linkQueue) add(data []byte, to net.Addr) {
	if q.link == nil {
		q.out <- packet{data, to, time.Now().Add(q.delay)}
		return
	}
	now := time.Since(q.link.began)
	for len(q.waiting) > 0 && q.waiting[0].at <= now {
		q.bytes -= q.waiting[0].size
		q.waiting = q.waiting[1:]
	}
	size := len(data) + packetOverhead
	if q.bytes+size > recordedQueueBytes {
		return
	}
	at := q.replay.Cross(now, size)
	q.waiting = append(q.waiting, crossing{at, size})
	q.bytes += size
	q.inFlight <- packet{data, to, q.link.began.Add(at + q.delay)}
}

// run passes each packet on when it is due, so that one client's backlog does not hold up another client.
func (q *linkQueue) run() {
	for p := range q.inFlight {
		select {
		case <-time.After(time.Until(p.due)):
			q.out <- p
		case <-q.closed:
			return
		}
	}
}

// close discards the packets that are still queued.
func (q *linkQueue) close() {
	close(q.closed)
	close(q.inFlight)
}
