package transport

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/qlog"
	"github.com/quic-go/quic-go/qlogwriter"
)

const (
	// streamHeaderSize is that of WebTransport's header on a unidirectional
	// stream, for the first sessions of a connection. Later ones shift a Frame by a byte.
	streamHeaderSize = 3
	// overtakenBy is how many later packets must be acknowledged before one that
	// QUIC gave up without an event, as it does at a probe timeout, counts as lost.
	overtakenBy = 8
	// maxResolved bounds the packets that wait for Trace.Take.
	maxResolved = 8192
	maxAckDelay = 25 * time.Millisecond
)

// A Packet is one that carried stream data, and its fate.
type Packet struct {
	// Resolved is when it was declared lost, or acknowledged less the peer's stated delay.
	Sent, Resolved time.Time
	// SharedFor is how much later the last packet with the same acknowledgement was sent.
	SharedFor time.Duration
	Size      int
	Lost      bool

	number qlog.PacketNumber
	frames [3]Frame // more are rare, and left out
	count  int
}

// Frames returns the stream data in the packet.
func (p *Packet) Frames() []Frame { return p.frames[:p.count] }

// A Frame is a range of the bytes written to a unidirectional stream.
type Frame struct {
	Start, End int

	stream quic.StreamID
}

// A Trace follows a connection's packets through quic-go's tracer.
type Trace struct {
	on         atomic.Bool
	headerSize atomic.Int32 // of a stream, before what was written to it
	followed   sync.Map     // the backlog's streams that are open, by quic.StreamID
	backlog    backlog      // of all the connection's sessions

	mu       sync.Mutex
	inFlight []Packet // by number, from first on
	first    int
	resolved []Packet
}

func newTrace(context.Context, bool, quic.ConnectionID) qlogwriter.Trace {
	return tracer{Trace: &Trace{}}
}

// Trace starts to follow packets. It returns nil unless the connection's
// config came from QUICConfig with tracing.
func (c *Conn) Trace() *Trace {
	t := c.trace
	if t != nil {
		if c.native == nil {
			t.headerSize.Store(streamHeaderSize)
		}
		t.on.Store(true)
	}
	return t
}

// Take returns the packets resolved since the last call, and keeps spare for the next.
func (t *Trace) Take(spare []Packet) []Packet {
	t.mu.Lock()
	defer t.mu.Unlock()
	spare, t.resolved = t.resolved, spare[:0]
	return spare
}

// OldestInFlight returns when the oldest unresolved packet was sent, or zero.
func (t *Trace) OldestInFlight() time.Time {
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.inFlight) == t.first {
		return time.Time{}
	}
	return t.inFlight[t.first].Sent
}

func (t *Trace) record(event qlogwriter.Event) {
	switch e := event.(type) {
	case qlog.PacketSent:
		if e.Header.PacketType == qlog.PacketType1RTT {
			t.sent(&e)
		}
	case qlog.PacketReceived:
		if !t.on.Load() {
			return
		}
		for _, f := range e.Frames {
			if ack, is := f.Frame.(*qlog.AckFrame); is && e.Header.PacketType == qlog.PacketType1RTT {
				t.resolve(time.Now().Add(-min(ack.DelayTime, maxAckDelay)), ack.LargestAcked(), func(n qlog.PacketNumber) (bool, bool) {
					return ack.AcksPacket(n), n+overtakenBy < ack.LargestAcked()
				})
			}
		}
	case qlog.PacketLost:
		if e.Header.PacketType == qlog.PacketType1RTT {
			t.resolve(time.Now(), e.Header.PacketNumber, func(n qlog.PacketNumber) (bool, bool) { return false, n == e.Header.PacketNumber })
		}
	}
}

func (t *Trace) sent(e *qlog.PacketSent) {
	p := Packet{Size: e.Raw.Length, number: e.Header.PacketNumber}
	for _, f := range e.Frames {
		if reset, is := f.Frame.(*qlog.ResetStreamFrame); is {
			t.ended(reset.StreamID)
		}
		data, is := f.Frame.(*qlog.StreamFrame)
		if !is {
			continue
		}
		if data.Fin {
			t.ended(data.StreamID)
		} else if s, is := t.followed.Load(data.StreamID); is {
			s.(*Stream).left(data.Offset + data.Length)
		}
		if p.count < len(p.frames) {
			start := int(data.Offset) - int(t.headerSize.Load())
			p.frames[p.count] = Frame{start, start + int(data.Length), data.StreamID}
			p.count++
		}
	}
	if p.count > 0 && t.on.Load() {
		p.Sent = time.Now()
		t.mu.Lock()
		defer t.mu.Unlock()
		t.inFlight = append(t.inFlight, p)
	}
}

func (t *Trace) ended(id quic.StreamID) {
	if s, is := t.followed.LoadAndDelete(id); is {
		s.(*Stream).retire()
	}
}

// resolve asks for the fate of the packets up to last. Its time does not grow with those after.
func (t *Trace) resolve(now time.Time, last qlog.PacketNumber, fate func(qlog.PacketNumber) (acknowledged, lost bool)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	remaining, known, end := t.inFlight[t.first:t.first], len(t.resolved), t.first
	for ; end < len(t.inFlight) && t.inFlight[end].number <= last; end++ {
		p := t.inFlight[end]
		acknowledged, lost := fate(p.number)
		if !acknowledged && !lost {
			remaining = append(remaining, p)
		} else if len(t.resolved) < maxResolved {
			p.Resolved, p.Lost = now, !acknowledged
			t.resolved = append(t.resolved, p)
		}
	}
	t.first = end - len(remaining)
	if copy(t.inFlight[t.first:], remaining); t.first > len(t.inFlight)/2 {
		t.inFlight, t.first = append(t.inFlight[:0], t.inFlight[t.first:]...), 0
	}
	for i := known; i < len(t.resolved); i++ {
		t.resolved[i].SharedFor = t.resolved[len(t.resolved)-1].Sent.Sub(t.resolved[i].Sent)
	}
}
