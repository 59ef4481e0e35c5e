package quic

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/qlog"
	"github.com/quic-go/quic-go/qlogwriter"

	"github.com/playahead/playahead/internal/transport"
)

const (
	// streamHeaderSize is that of WebTransport's header on a unidirectional
	// stream, for the first sessions of a connection. In later sessions a Frame is off by a byte.
	streamHeaderSize = 3
	// At a probe timeout, QUIC gives a packet up without an event. Such a packet counts
	// as lost when a packet more than overtakenBy numbers later is acknowledged.
	overtakenBy = 8
	// maxResolved bounds the packets that wait for Trace.Take.
	maxResolved = 8192
	maxAckDelay = 25 * time.Millisecond
)

// A Trace follows a connection's packets through quic-go's tracer.
type Trace struct {
	on         atomic.Bool
	headerSize atomic.Int32 // the bytes of a stream that precede what we write
	followed   sync.Map     // the backlog's streams that are open, by quic.StreamID
	backlog    backlog      // of all the connection's sessions

	mu       sync.Mutex
	inFlight []transport.Packet // by number, from first on
	first    int
	bytes    int // in flight
	resolved []transport.Packet
	// acknowledged is the largest packet number that an acknowledgement or a loss has reached.
	acknowledged int64
}

func newTrace(context.Context, bool, quic.ConnectionID) qlogwriter.Trace {
	return tracer{Trace: &Trace{}}
}

// Resolved implements transport.Path. It returns nothing unless the connection is traced.
func (c *Conn) Resolved(spare []transport.Packet) []transport.Packet {
	if c.trace == nil {
		return nil
	}
	if c.native == nil {
		c.trace.headerSize.Store(streamHeaderSize)
	}
	c.trace.on.Store(true)
	return c.trace.Take(spare)
}

// InFlight implements transport.Path.
func (c *Conn) InFlight() (bytes int, oldest time.Time) {
	if c.trace == nil {
		return 0, time.Time{}
	}
	return c.trace.InFlight()
}

// Take returns the packets resolved since the last call, and keeps spare for the next.
func (t *Trace) Take(spare []transport.Packet) []transport.Packet {
	t.mu.Lock()
	defer t.mu.Unlock()
	spare, t.resolved = t.resolved, spare[:0]
	return spare
}

// InFlight is that of transport.Path.
func (t *Trace) InFlight() (bytes int, oldest time.Time) {
	t.mu.Lock()
	defer t.mu.Unlock()
	bytes = t.bytes
	for _, p := range t.inFlight[t.first:] {
		if p.Number > t.acknowledged {
			return bytes, p.Sent
		}
		bytes -= p.Size
	}
	return 0, time.Time{}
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
	p := transport.Packet{Size: e.Raw.Length, Number: int64(e.Header.PacketNumber)}
	frames := 0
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
			s.(*Stream).noteSent(data.Offset + data.Length)
		}
		if frames < len(p.Frames) {
			start := int(data.Offset) - int(t.headerSize.Load())
			p.Frames[frames] = transport.Frame{Stream: int64(data.StreamID), Start: start, End: start + int(data.Length)}
			frames++
		}
	}
	if frames > 0 && t.on.Load() {
		p.Sent = time.Now()
		t.mu.Lock()
		defer t.mu.Unlock()
		t.inFlight = append(t.inFlight, p)
		t.bytes += p.Size
	}
}

func (t *Trace) ended(id quic.StreamID) {
	if s, is := t.followed.LoadAndDelete(id); is {
		s.(*Stream).retire()
	}
}

// resolve asks for the fate of the packets up to last. Its cost does not grow with the number of later packets.
func (t *Trace) resolve(now time.Time, last qlog.PacketNumber, fate func(qlog.PacketNumber) (acknowledged, lost bool)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.acknowledged = max(t.acknowledged, int64(last))
	remaining, end := t.inFlight[t.first:t.first], t.first
	for ; end < len(t.inFlight) && t.inFlight[end].Number <= int64(last); end++ {
		p := t.inFlight[end]
		acknowledged, lost := fate(qlog.PacketNumber(p.Number))
		if !acknowledged && !lost {
			remaining = append(remaining, p)
			continue
		}
		t.bytes -= p.Size
		if len(t.resolved) < maxResolved {
			p.Resolved, p.Lost = now, !acknowledged
			t.resolved = append(t.resolved, p)
		}
	}
	t.first = end - len(remaining)
	copy(t.inFlight[t.first:], remaining)
	if t.first > len(t.inFlight)/2 {
		t.inFlight, t.first = append(t.inFlight[:0], t.inFlight[t.first:]...), 0
	}
}
