package transport

import (
	"context"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"
	"github.com/quic-go/quic-go/quicvarint"
	"github.com/quic-go/webtransport-go"
)

// frameSize is what quic-go holds of a stream without allocating: more than a packet carries.
const frameSize = 1452

// From draft-ietf-webtrans-http3.
const (
	uniStreamType = 0x54
	firstCode     = 0x52e4a40fa8db

	settingMaxData        = 0x2b61
	settingMaxUniStreams  = 0x2b64
	settingMaxBidiStreams = 0x2b65
)

// A directStream is a unidirectional QUIC stream that needs no goroutine. It is
// given a frame's worth at a time, and more whenever the connection's Trace sees
// some of that leave, which is before QUIC packs the next packet. That needs
// quic-go to hold no lock while it calls its tracer, which it does not promise.
type directStream struct {
	*quic.SendStream
	native        bool
	written, sent int64 // guarded by the Stream's mu
}

func (d *directStream) CancelWrite(code webtransport.StreamErrorCode) {
	n := quic.StreamErrorCode(code)
	if !d.native {
		n += firstCode + n/0x1e
	}
	d.SendStream.CancelWrite(n)
}

// WriteDirectly lets the server's end of a WebTransport session open its own
// unidirectional streams, as webtransport-go has only a Write that blocks. It
// does nothing if the peer wants session flow control, which that package counts.
// Call it before any stream is opened.
func (c *Conn) WriteDirectly(session quic.StreamID, peer *http3.Settings) {
	if peer.Other[settingMaxData]|peer.Other[settingMaxUniStreams]|peer.Other[settingMaxBidiStreams] == 0 {
		c.uniHeader = quicvarint.Append(quicvarint.Append(nil, uniStreamType), uint64(session))
	}
}

// openDirect leaves the stream unopened if that has to be done by the way that can wait.
func (s *Stream) openDirect() {
	c, t := s.conn, s.conn.trace
	if t == nil || s.ended || c.native == nil && c.uniHeader == nil {
		return
	}
	stream, err := c.quic.OpenUniStream()
	if err != nil {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	d := &directStream{SendStream: stream, native: c.native != nil, written: int64(len(c.uniHeader))}
	t.followed.Store(stream.StreamID(), s) // first, as the header may leave at once
	if stream.TryWriteAll(c.uniHeader) != nil {
		t.followed.Delete(stream.StreamID())
		d.CancelWrite(0)
		return
	}
	stream.SetReliableBoundary()
	s.direct, s.send = d, d
	s.watch(d)
	stop := context.AfterFunc(c.session.Context(), func() { stream.CancelWrite(webtransport.WTSessionGoneErrorCode) })
	context.AfterFunc(stream.Context(), func() {
		stop()
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.queue != nil {
			s.startFlush() // which fails, and ends the stream
		}
	})
}

// left notes that the bytes before end have been sent.
func (s *Stream) left(end int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if d := s.direct; d != nil && end > d.sent {
		if d.sent = end; s.queue != nil {
			s.push()
		}
	}
}

// push moves on what is queued. It leaves errors and flow control to flush.
func (s *Stream) push() {
	d := s.direct
	if d == nil || s.flushing {
		s.startFlush()
		return
	}
	if s.queue != nil {
		n := min(s.queue.Len(), int(max(frameSize-(d.written-d.sent), 0)))
		if d.TryWriteAll(s.queue.Bytes()[:n]) != nil {
			s.startFlush()
			return
		}
		d.written += int64(n)
		s.conn.backlog.bytes.Add(-int64(n))
		if s.queue.Next(n); s.queue.Len() > 0 {
			return
		}
		s.conn.backlog.release(s.queue)
		s.queue = nil
	}
	s.drained()
}
