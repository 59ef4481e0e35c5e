package main

import (
	"context"
	"errors"
	"fmt"
	"net"

	"golang.org/x/sync/errgroup"

	"github.com/playahead/playahead/server"
)

// ingestFlags are the flags of serve that say who may publish, and how.
type ingestFlags struct {
	RTMP       string `name:"rtmp" env:"PLAYAHEAD_RTMP" placeholder:"HOST:PORT" help:"Also take RTMP publishers at this address, such as 127.0.0.1:1935."`
	PublishKey string `env:"PLAYAHEAD_PUBLISH_KEY" placeholder:"KEY" help:"Let anyone with this key publish, and nobody without. The default lets in only this machine."`

	rtmp net.Listener
}

func (f *ingestFlags) listen() (err error) {
	if f.RTMP == "" {
		return nil
	}
	if _, _, err := net.SplitHostPort(f.RTMP); err != nil {
		return fmt.Errorf("cannot listen for RTMP on %q: give HOST:PORT, such as 127.0.0.1:1935 or :1935", f.RTMP)
	}
	if f.rtmp, err = net.Listen("tcp", f.RTMP); err != nil {
		return fmt.Errorf("cannot listen for RTMP on %s: %w", f.RTMP, errors.Unwrap(err))
	}
	return nil
}

// serve prints where to publish, without the key, and runs the server.
func (f *ingestFlags) serve(ctx context.Context, s *server.Server, origin string, tcp net.Listener, udp net.PacketConn) error {
	var query string
	if f.PublishKey != "" {
		query = "?key=KEY"
	}
	fmt.Printf("Publish to %s/ingest/NAME%s\n", origin, query)
	group, ctx := errgroup.WithContext(ctx)
	if f.rtmp != nil {
		fmt.Printf("Publish to rtmp://%s/NAME%s\n", browsable(f.rtmp.Addr().(*net.TCPAddr)), query)
		group.Go(func() error { return s.ServeRTMP(ctx, f.rtmp) })
	}
	group.Go(func() error { return s.Serve(ctx, tcp, udp) })
	return group.Wait()
}
