package quic

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"
)

// sessionTimeout is how long an HTTP/3 connection may be without a session.
const sessionTimeout = 10 * time.Second

// A connection is an HTTP/3 connection. It carries one session at a time, as a viewer's
// pace and quality follow from what QUIC measures of the whole connection.
type connection struct {
	*quic.Conn
	occupied atomic.Bool
	idle     *time.Timer
}

type connectionKey struct{}

func withConnection(ctx context.Context, conn *quic.Conn) context.Context {
	c := &connection{Conn: conn, idle: time.AfterFunc(sessionTimeout, func() {
		_ = conn.CloseWithError(quic.ApplicationErrorCode(http3.ErrCodeNoError), "no session for 10 s") // It never fails.
	})}
	context.AfterFunc(conn.Context(), func() { c.idle.Stop() })
	return context.WithValue(ctx, connectionKey{}, c)
}

// whileOpen runs a session, and keeps the connection open for it.
func (c *connection) whileOpen(session func()) {
	c.idle.Stop()
	session()
	if c.Context().Err() == nil {
		c.idle.Reset(sessionTimeout)
	}
}
