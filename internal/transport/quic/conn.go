// Package quic carries MOQT over WebTransport and native QUIC. It turns quic-go's
// blocking streams into a transport.Conn, and tells what QUIC knows about the path.
package quic

import (
	"context"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"
	"github.com/quic-go/webtransport-go"

	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/transport"
)

// maxCloseReason fits in any packet. quic-go does not cut a longer one.
const maxCloseReason = 512

// A Conn is a WebTransport session or a native QUIC connection. It implements transport.Conn.
type Conn struct {
	session session
	over    context.Context // ends when Done is to be closed
	trace   *Trace          // nil unless the connection is traced
	backlog *backlog
	quic    *quic.Conn
	draft   *wire.Draft
	native  *moqt.Native
	inputs  chan moqt.Input
	wakeups chan struct{}
	closing sync.Once
	// WriteDirectly sets these two.
	uniHeader []byte
	connect   *http3.Stream

	largeReaders atomic.Int32
}

// NewConn starts to read a WebTransport session that runs on conn.
func NewConn(session *webtransport.Session, conn *quic.Conn) *Conn {
	return startWeb(session.Context(), session, conn)
}

func startWeb(over context.Context, session *webtransport.Session, conn *quic.Conn) *Conn {
	return start(over, webSession{session, conn}, conn, session.SessionState().ApplicationProtocol, nil)
}

// NewNativeConn starts to read a connection whose ALPN is one of MOQT's.
func NewNativeConn(conn *quic.Conn, uri moqt.Native) *Conn {
	return start(conn.Context(), nativeSession{conn}, conn, conn.ConnectionState().TLS.NegotiatedProtocol, &uri)
}

func start(over context.Context, session session, conn *quic.Conn, protocol string, native *moqt.Native) *Conn {
	c := &Conn{
		session: session, over: over, quic: conn, draft: wire.DraftFor(protocol), native: native,
		backlog: new(backlog), inputs: make(chan moqt.Input), wakeups: make(chan struct{}, 1),
	}
	if t, traced := conn.QlogTrace().(tracer); traced {
		c.trace, c.backlog = t.Trace, &t.backlog
	}
	context.AfterFunc(over, c.wake)
	go c.acceptUni()
	go c.acceptBidi()
	return c
}

// Native returns nil on WebTransport.
func (c *Conn) Native() *moqt.Native { return c.native }

// Draft returns the negotiated draft.
func (c *Conn) Draft() *wire.Draft { return c.draft }

// Inputs implements transport.Conn.
func (c *Conn) Inputs() <-chan moqt.Input { return c.inputs }

// Wakeups implements transport.Conn.
func (c *Conn) Wakeups() chan struct{} { return c.wakeups }

func (c *Conn) wake() {
	select {
	case c.wakeups <- struct{}{}:
	default:
	}
}

// Done is closed when the session has ended, from either side. If we dialled, the
// connection has ended too, so a process that exits then has told its peer.
func (c *Conn) Done() <-chan struct{} { return c.over.Done() }

// Err returns why the session ended, once Done is closed. If either side closed
// it as MOQT does, that is a *webtransport.SessionError on both transports.
func (c *Conn) Err() error { return c.session.err() }

// RemoteAddr returns the peer's current address.
func (c *Conn) RemoteAddr() net.Addr { return c.quic.RemoteAddr() }

// Stats returns QUIC's own figures.
func (c *Conn) Stats() transport.Stats {
	s := c.quic.ConnectionStats()
	return transport.Stats{MinRTT: s.MinRTT, SmoothedRTT: s.SmoothedRTT, Window: int(s.CongestionWindow), PacketsReceived: s.PacketsReceived}
}

// Close ends the session. Only the first call counts.
func (c *Conn) Close(code wire.SessionCode, reason string) {
	c.closing.Do(func() {
		reason = wire.Shorten(strings.ToValidUTF8(reason, "?"), maxCloseReason)
		go func() {
			c.closeDirectly(code, reason)
			c.session.close(code, reason)
		}()
	})
}

// OpenUni returns a stream at once. Writes wait until the peer allows it to open.
func (c *Conn) OpenUni() moqt.Stream { return c.OpenSend() }

// OpenSend implements transport.Conn.
func (c *Conn) OpenSend() transport.SendStream {
	s := c.newStream()
	s.open = c.session.openUni
	s.openDirect()
	return s
}

// OpenBidi returns a stream at once. Writes wait until the peer allows it to open.
func (c *Conn) OpenBidi() moqt.Stream {
	s := c.newStream()
	s.open = func(ctx context.Context) (sendSide, error) {
		both, err := c.session.openBidi(ctx)
		if err == nil {
			s.setReceiveSide(both)
			go c.read(s, both)
		}
		return both, err
	}
	return s
}

func (c *Conn) acceptUni() {
	for {
		in, err := c.session.acceptUni()
		if err != nil {
			return
		}
		s := &Stream{conn: c, receive: in, ended: true}
		c.deliver(moqt.Input{Stream: s, Kind: moqt.OpenedUni})
		go c.read(s, in)
	}
}

func (c *Conn) acceptBidi() {
	for {
		both, err := c.session.acceptBidi()
		if err != nil {
			return
		}
		s := &Stream{conn: c}
		s.send, s.receive = both, both
		c.deliver(moqt.Input{Stream: s, Kind: moqt.OpenedBidi})
		s.watch(both)
		go c.read(s, both)
	}
}

// interruptAtEnd ends a blocked read or write when the session ends. webtransport-go
// leaves such a call waiting for ever if its stream was cancelled at the same moment.
func (c *Conn) interruptAtEnd(setDeadline func(time.Time) error) (stop func() bool) {
	return context.AfterFunc(c.session.Context(), func() { _ = setDeadline(time.Now()) })
}

func (c *Conn) deliver(in moqt.Input) (taken bool) {
	select {
	case c.inputs <- in:
		return true
	case <-c.Done():
		return false
	}
}
