package e2e

import (
	"net"
	"sync"
	"testing"
	"time"
)

// initialWindow is Linux's: ten segments.
const initialWindow = 14600

// distant returns an address that reaches the server with an added round-trip time, over both TCP and UDP.
func distant(t testing.TB, s *server, roundTrip time.Duration) string {
	return forwardThrough(t, s, roundTrip, func(tcp net.Listener) net.Listener { return distantListener{tcp, roundTrip} }).addr
}

type distantListener struct {
	net.Listener
	roundTrip time.Duration
}

func (l distantListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	return &distantConn{Conn: conn, roundTrip: l.roundTrip, openAt: time.Now().Add(l.roundTrip), window: initialWindow}, err
}

// A distantConn spends a round trip on the handshake, one on each request, and one on each window of slow start.
type distantConn struct {
	net.Conn
	roundTrip time.Duration
	openAt    time.Time

	mu               sync.Mutex
	window, inFlight int
}

func (c *distantConn) Read(b []byte) (int, error) {
	n, err := c.Conn.Read(b)
	if n > 0 {
		time.Sleep(max(time.Until(c.openAt), 0) + c.roundTrip)
		c.mu.Lock()
		defer c.mu.Unlock()
		c.acknowledge()
	}
	return n, err
}

func (c *distantConn) acknowledge() { c.window, c.inFlight = c.window+c.inFlight, 0 }

func (c *distantConn) Write(b []byte) (written int, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for written < len(b) && err == nil {
		if c.inFlight == c.window {
			time.Sleep(c.roundTrip)
			c.acknowledge()
		}
		var n int
		n, err = c.Conn.Write(b[written:min(len(b), written+c.window-c.inFlight)])
		written, c.inFlight = written+n, c.inFlight+n
	}
	return written, err
}
