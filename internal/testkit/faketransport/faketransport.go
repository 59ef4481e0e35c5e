// Package faketransport is a transport.Conn in memory. What is written arrives at
// once and in order, unless a test holds it back.
package faketransport

import (
	"net"
	"slices"
	"sync"
	"time"

	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/transport"
)

// maxUnread is how many inputs may wait for a reader. A test that needs more panics.
const maxUnread = 1 << 14

// A pipe is what both ends share. Its mu guards both ends and all their streams.
type pipe struct {
	mu     sync.Mutex
	silent bool
	done   chan struct{}
	err    error
}

// A Conn is one end of a draft 18 WebTransport session. It implements transport.Conn.
type Conn struct {
	*pipe
	peer    *Conn
	inputs  chan moqt.Input
	wakeups chan struct{}

	packets uint64
	holding bool
	media   []*stream // those of OpenSend
	bodies  [][]byte
}

// Pipe returns two connected ends.
func Pipe() (*Conn, *Conn) {
	shared := &pipe{done: make(chan struct{})}
	newEnd := func() *Conn {
		return &Conn{pipe: shared, inputs: make(chan moqt.Input, maxUnread), wakeups: make(chan struct{}, 1)}
	}
	a, b := newEnd(), newEnd()
	a.peer, b.peer = b, a
	return a, b
}

// Hold keeps back what is written to the streams of OpenSend, which makes them Busy.
// Other streams go on, so that requests are still answered.
func (c *Conn) Hold() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.holding = true
}

// Release sends what was held, and ends the Hold.
func (c *Conn) Release() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.holding = false
	for _, s := range c.media {
		for _, in := range s.held {
			c.deliver(in)
		}
		s.held = nil
	}
	c.wake()
}

// HeldBytes returns how many bytes are held, on all streams.
func (c *Conn) HeldBytes() (n int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, s := range c.media {
		for _, in := range s.held {
			n += len(in.Data)
		}
	}
	return n
}

// Written returns the bodies that were written to the streams of OpenSend since the last call, in order.
func (c *Conn) Written() (bodies [][]byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	bodies, c.bodies = c.bodies, nil
	return bodies
}

// Silence loses everything from now on, in both directions, and tells neither end.
func (c *Conn) Silence() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.silent = true
}

// deliver counts a packet at both ends, as the peer acknowledges what it gets. It needs mu.
func (c *Conn) deliver(in moqt.Input) {
	if c.silent {
		return
	}
	c.packets++
	c.peer.packets++
	select {
	case c.peer.inputs <- in:
	default:
		panic("faketransport: nobody reads the inputs")
	}
}

func (c *Conn) wake() {
	select {
	case c.wakeups <- struct{}{}:
	default:
	}
}

func (c *Conn) open(kind moqt.InputKind, isMedia bool) *stream {
	c.mu.Lock()
	defer c.mu.Unlock()
	s := &stream{conn: c, isMedia: isMedia}
	s.peer = &stream{conn: c.peer, peer: s, ended: kind == moqt.OpenedUni}
	if isMedia {
		c.media = append(c.media, s)
	}
	c.deliver(moqt.Input{Stream: s.peer, Kind: kind})
	return s
}

// OpenUni implements transport.Conn.
func (c *Conn) OpenUni() moqt.Stream { return c.open(moqt.OpenedUni, false) }

// OpenBidi implements transport.Conn.
func (c *Conn) OpenBidi() moqt.Stream { return c.open(moqt.OpenedBidi, false) }

// OpenSend implements transport.Conn.
func (c *Conn) OpenSend() transport.SendStream { return c.open(moqt.OpenedUni, true) }

// Close ends the session at both ends.
func (c *Conn) Close(code wire.SessionCode, reason string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.err == nil {
		c.err = &wire.Error{Code: code, Reason: reason}
		close(c.done)
		c.wake()
		c.peer.wake()
	}
}

// Err implements transport.Conn.
func (c *Conn) Err() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.err
}

// Stats has only PacketsReceived.
func (c *Conn) Stats() transport.Stats {
	c.mu.Lock()
	defer c.mu.Unlock()
	return transport.Stats{PacketsReceived: c.packets}
}

// Done implements transport.Conn.
func (c *Conn) Done() <-chan struct{} { return c.done }

// Inputs implements transport.Conn.
func (c *Conn) Inputs() <-chan moqt.Input { return c.inputs }

// Wakeups implements transport.Conn.
func (c *Conn) Wakeups() chan struct{} { return c.wakeups }

// Draft implements transport.Conn.
func (*Conn) Draft() *wire.Draft { return wire.Draft18 }

// Native implements transport.Conn.
func (*Conn) Native() *moqt.Native { return nil }

// RemoteAddr implements transport.Conn.
func (*Conn) RemoteAddr() net.Addr { return &net.UDPAddr{IP: net.IPv6loopback, Port: 1} }

// Resolved returns nothing, as the connection has no packets to trace.
func (*Conn) Resolved([]transport.Packet) []transport.Packet { return nil }

// InFlight returns nothing.
func (*Conn) InFlight() (int, time.Time) { return 0, time.Time{} }

type stream struct {
	conn    *Conn
	peer    *stream
	isMedia bool
	held    []moqt.Input
	ended   bool
}

// send needs the pipe's mu.
func (s *stream) send(kind moqt.InputKind, data []byte) {
	in := moqt.Input{Stream: s.peer, Kind: kind, Data: data}
	if s.isMedia && s.conn.holding {
		s.held = append(s.held, in)
	} else {
		s.conn.deliver(in)
	}
}

func (s *stream) Write(head, body []byte) {
	s.conn.mu.Lock()
	defer s.conn.mu.Unlock()
	if s.ended {
		return
	}
	if s.isMedia && len(body) > 0 {
		s.conn.bodies = append(s.conn.bodies, slices.Clone(body))
	}
	s.send(moqt.Bytes, slices.Concat(head, body))
}

func (s *stream) Finish() {
	s.conn.mu.Lock()
	defer s.conn.mu.Unlock()
	if !s.ended {
		s.ended = true
		s.send(moqt.Finished, nil)
	}
}

// Reset drops what is held. It does nothing to a stream whose end has arrived.
func (s *stream) Reset(wire.ResetCode) {
	s.conn.mu.Lock()
	defer s.conn.mu.Unlock()
	if !s.ended || len(s.held) > 0 {
		s.ended, s.held = true, nil
		s.conn.deliver(moqt.Input{Stream: s.peer, Kind: moqt.WasReset})
	}
}

func (s *stream) Stop(wire.ResetCode) {
	s.conn.mu.Lock()
	defer s.conn.mu.Unlock()
	if !s.peer.ended {
		s.conn.deliver(moqt.Input{Stream: s.peer, Kind: moqt.WasStopped})
	}
}

func (s *stream) Busy() bool {
	s.conn.mu.Lock()
	defer s.conn.mu.Unlock()
	return len(s.held) > 0
}

func (*stream) Carries(transport.Frame) bool { return false }
