package server

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"time"

	"github.com/playahead/playahead/internal/access"
	"github.com/playahead/playahead/internal/source/live"
	"github.com/playahead/playahead/internal/source/rtmp"
)

const (
	// At most maxHandshakes connections may be in their handshake, each for handshakeTime.
	maxHandshakes = 64
	handshakeTime = 10 * time.Second
	acceptRetry   = 100 * time.Millisecond
)

// ServeRTMP takes publishers at rtmp://HOST:PORT/NAME. When ctx ends it closes
// the listener and their connections, and returns nil.
func (s *Server) ServeRTMP(ctx context.Context, listener net.Listener) error {
	ctx, stop := context.WithCancel(ctx)
	var connections sync.WaitGroup
	defer connections.Wait()
	defer stop()
	context.AfterFunc(ctx, func() { listener.Close() })
	handshakes := make(chan struct{}, maxHandshakes)
	for {
		conn, err := listener.Accept()
		switch {
		case err != nil && ctx.Err() != nil:
			return nil
		case errors.Is(err, net.ErrClosed):
			return fmt.Errorf("serving RTMP: %w", err)
		case err != nil:
			time.Sleep(acceptRetry) // The process may be out of file descriptors.
			continue
		}
		select {
		case handshakes <- struct{}{}:
			connections.Go(func() { s.serveRTMP(ctx, conn, sync.OnceFunc(func() { <-handshakes })) })
		default:
			conn.Close()
		}
	}
}

func (s *Server) serveRTMP(ctx context.Context, conn net.Conn, endHandshake func()) {
	defer endHandshake()
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	from := conn.RemoteAddr().String()
	_ = conn.SetDeadline(time.Now().Add(handshakeTime)) // If this fails, so does the next read.
	c, err := rtmp.Greet(conn)
	if err != nil {
		s.log.Debug("closed a connection", "from", from, "why", err.Error())
		return
	}
	p, err := s.claim(ctx, c.Name, access.Client{Address: from, Key: c.Key})
	if err == nil {
		endHandshake()
		_ = errors.Join(conn.SetDeadline(time.Time{}), c.Admit()) // If this fails, so does the first read.
		err = s.publish(p, c.Name, from, live.Input{
			Open:      rtmp.NewStream(c, s.log.With("broadcast", c.Name)).Open,
			Interrupt: func() { _ = conn.SetDeadline(time.Now()) },
		})
	}
	// Closing with data unread would reset the connection, and lose the reason.
	_ = conn.SetDeadline(time.Now().Add(refusalTime))
	if err != nil {
		c.Refuse(err.Error())
	}
	_, _ = io.Copy(io.Discard, conn)
}
