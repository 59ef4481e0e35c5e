package server

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"time"

	"github.com/playahead/playahead/internal/source/live"
	"github.com/playahead/playahead/internal/source/rtmp"
)

const (
	// At most maxGreetings connections may be short of being let in, each for greetingTime.
	maxGreetings = 64
	greetingTime = 10 * time.Second
	acceptRetry  = 100 * time.Millisecond
)

// ServeRTMP takes publishers at rtmp://HOST:PORT/NAME. When ctx ends it closes
// the listener and their connections, and returns nil.
func (s *Server) ServeRTMP(ctx context.Context, listener net.Listener) error {
	ctx, stop := context.WithCancel(ctx)
	var connections sync.WaitGroup
	defer connections.Wait()
	defer stop()
	context.AfterFunc(ctx, func() { listener.Close() })
	greetings := make(chan struct{}, maxGreetings)
	for {
		conn, err := listener.Accept()
		switch {
		case err != nil && ctx.Err() != nil:
			return nil
		case errors.Is(err, net.ErrClosed):
			return fmt.Errorf("serving RTMP: %w", err)
		case err != nil:
			time.Sleep(acceptRetry) // such as for want of file descriptors
			continue
		}
		select {
		case greetings <- struct{}{}:
			connections.Go(func() { s.serveRTMP(ctx, conn, sync.OnceFunc(func() { <-greetings })) })
		default:
			conn.Close()
		}
	}
}

func (s *Server) serveRTMP(ctx context.Context, conn net.Conn, greeted func()) {
	defer greeted()
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	from := conn.RemoteAddr().String()
	_ = conn.SetDeadline(time.Now().Add(greetingTime)) // a closed connection fails the next read
	c, err := rtmp.Greet(conn)
	if err != nil {
		s.log.Debug("closed a connection", "from", from, "why", err.Error())
		return
	}
	p, err := s.claim(ctx, c.Name, applicant{address: from, key: c.Key})
	if err == nil {
		greeted()
		_ = errors.Join(conn.SetDeadline(time.Time{}), c.Admit()) // the first read fails too
		err = s.publish(p, c.Name, from, live.Input{
			Open:      rtmp.NewStream(c, s.log.With("broadcast", c.Name)).Open,
			Interrupt: func() { _ = conn.SetDeadline(time.Now()) },
		})
	}
	// Closing with data unread would reset the connection, and lose the reason.
	if _ = conn.SetDeadline(time.Now().Add(farewell)); err != nil {
		c.Refuse(err.Error())
	}
	_, _ = io.Copy(io.Discard, conn)
}
