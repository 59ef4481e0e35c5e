package quic

import (
	"context"
	"encoding/binary"
	"time"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"
	"github.com/quic-go/quic-go/quicvarint"
	"github.com/quic-go/webtransport-go"

	"github.com/playahead/playahead/internal/moqt/wire"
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

// A directStream is a unidirectional QUIC stream that needs no goroutine. QUIC is
// given frameSize bytes at a time, and gets more whenever the connection's Trace
// sees some of them sent. The Trace sees that before QUIC packs the next packet. This
// works only while quic-go holds no lock when it calls its tracer, which it does not promise.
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
// also has the session's close written directly. It does nothing if the peer wants
// session flow control, for which webtransport-go must count every byte. Call it
// before any stream is opened.
func (c *Conn) WriteDirectly(connect *http3.Stream, peer *http3.Settings) {
	if peer.Other[settingMaxData]|peer.Other[settingMaxUniStreams]|peer.Other[settingMaxBidiStreams] == 0 {
		c.uniHeader = quicvarint.Append(quicvarint.Append(nil, uniStreamType), uint64(connect.StreamID()))
		c.connect = connect
	}
}

// openDirect opens the stream as a directStream if it can do so without waiting. Otherwise flush opens the stream later.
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
	t.followed.Store(stream.StreamID(), s) // This comes first, as the header may be sent at once.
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
			s.startFlush() // The write will fail, which ends the stream.
		}
	})
}

// noteSent notes that the bytes before end have been sent.
func (s *Stream) noteSent(end int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if d := s.direct; d != nil && end > d.sent {
		d.sent = end
		if s.queue != nil {
			s.push()
		}
	}
}

// push gives QUIC as much of the queue as it takes without blocking. It leaves errors and flow control to flush.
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
		s.queue.Next(n)
		if s.queue.Len() > 0 {
			return
		}
		s.conn.backlog.release(s.queue)
		s.queue = nil
	}
	s.drained()
}

// closeDirectly sends WT_CLOSE_SESSION, and gives the peer time to end the session.
// webtransport-go would also stop the CONNECT stream, and Chromium then drops the code and reason.
func (c *Conn) closeDirectly(code wire.SessionCode, reason string) {
	const closeSession, peerTime = 0x2843, 250 * time.Millisecond
	if c.connect == nil {
		return
	}
	capsule := quicvarint.Append(quicvarint.Append(nil, closeSession), uint64(4+len(reason)))
	capsule = append(binary.BigEndian.AppendUint32(capsule, uint32(code)), reason...)
	if c.connect.TryWriteAll(capsule) != nil || c.connect.Close() != nil {
		return
	}
	select {
	case <-c.session.Context().Done():
	case <-time.After(peerTime + min(2*c.Stats().SmoothedRTT, time.Second)):
	}
}
