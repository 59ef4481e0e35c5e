package transport

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"
	"github.com/quic-go/quic-go/quicvarint"
	"github.com/quic-go/webtransport-go"
)

const (
	// takenWithin is what quic-go's own Write leaves unsent when it returns: one packet.
	takenWithin = 1452
	// maxDirect bounds a stream's unsent bytes in QUIC, as flow control is the peer's to choose.
	maxDirect = 64 << 10
)

// From draft-ietf-webtrans-http3.
const (
	uniStreamType = 0x54
	firstCode     = 0x52e4a40fa8db

	settingMaxData        = 0x2b61
	settingMaxUniStreams  = 0x2b64
	settingMaxBidiStreams = 0x2b65
)

// joined holds buffers in which a head and a body become one write, and so share a packet.
var joined = sync.Pool{New: func() any { return new([]byte) }}

// A directStream is a unidirectional QUIC stream that is written without a
// goroutine. QUIC takes whatever flow control allows, so the connection's Trace
// tells how much of that has left.
type directStream struct {
	*quic.SendStream
	conn          *Conn
	written, sent atomic.Int64
	awaited       atomic.Bool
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

// openDirect returns nil if the stream has to be opened by the way that can wait.
func (c *Conn) openDirect() *directStream {
	t, traced := c.quic.QlogTrace().(tracer)
	if !traced || c.native == nil && c.uniHeader == nil {
		return nil
	}
	stream, err := c.quic.OpenUniStream()
	if err != nil {
		return nil
	}
	d := &directStream{SendStream: stream, conn: c}
	t.follow(d)
	stop := context.AfterFunc(c.session.Context(), func() { stream.CancelWrite(webtransport.WTSessionGoneErrorCode) })
	context.AfterFunc(stream.Context(), func() {
		stop()
		t.forget(d)
		if d.signal(); isQUICReset(context.Cause(stream.Context())) {
			d.CancelWrite(0) // QUIC keeps a stream that the peer has stopped until we know of it
		}
	})
	if !d.tryWrite(c.uniHeader, nil) {
		d.CancelWrite(0)
		return nil
	}
	stream.SetReliableBoundary()
	return d
}

// tryWrite writes all or nothing.
func (d *directStream) tryWrite(head, body []byte) bool {
	if d.written.Load()-d.sent.Load()+int64(len(head)+len(body)) > maxDirect {
		return false
	}
	if len(head) > 0 {
		buffer := joined.Get().(*[]byte)
		defer joined.Put(buffer)
		*buffer = append(append((*buffer)[:0], head...), body...)
		body = *buffer
	}
	if d.TryWriteAll(body) != nil {
		return false
	}
	d.written.Add(int64(len(body)))
	return true
}

func (d *directStream) Write(b []byte) (int, error) {
	n, err := d.SendStream.Write(b)
	d.written.Add(int64(n))
	return n, err
}

func (d *directStream) CancelWrite(code webtransport.StreamErrorCode) {
	n := quic.StreamErrorCode(code)
	if d.conn.native == nil {
		n += firstCode + n/0x1e
	}
	d.SendStream.CancelWrite(n)
}

func (d *directStream) behind() bool { return d.written.Load()-d.sent.Load() > takenWithin }

// busy is Stream.Busy. It looks again after asking for the signal, so as not to miss it.
func (d *directStream) busy() bool {
	if !d.behind() {
		return false
	}
	d.awaited.Store(true)
	return d.behind() && d.Context().Err() == nil
}

// left notes that the bytes before end have been sent. Only QUIC's goroutine calls it.
func (d *directStream) left(end int64) {
	if d.sent.Store(max(end, d.sent.Load())); !d.behind() {
		d.signal()
	}
}

func (d *directStream) signal() {
	if d.awaited.Swap(false) {
		d.conn.Wake()
	}
}
