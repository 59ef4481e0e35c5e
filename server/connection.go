package server

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"
)

// sessionPatience is how long an HTTP/3 connection may be without a session.
const sessionPatience = 10 * time.Second

// A connection is one of HTTP/3. It carries one session at a time, as a viewer's
// pace and quality follow from what QUIC measures of the whole connection.
type connection struct {
	*quic.Conn
	occupied atomic.Bool
	vacancy  *time.Timer
}

type connectionKey struct{}

func withConnection(ctx context.Context, conn *quic.Conn) context.Context {
	c := &connection{Conn: conn, vacancy: time.AfterFunc(sessionPatience, func() {
		_ = conn.CloseWithError(quic.ApplicationErrorCode(http3.ErrCodeNoError), "no session for 10 s") // it never fails
	})}
	context.AfterFunc(conn.Context(), func() { c.vacancy.Stop() })
	return context.WithValue(ctx, connectionKey{}, c)
}

// whileOpen runs a session, and keeps the connection open for it.
func (c *connection) whileOpen(session func()) {
	c.vacancy.Stop()
	if session(); c.Context().Err() == nil {
		c.vacancy.Reset(sessionPatience)
	}
}
