package server

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"regexp"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"
	"github.com/quic-go/webtransport-go"

	"github.com/playahead/playahead/internal/delivery"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/transport"
)

type quicConnKey struct{}

// viewerLabel is what a player may call its session, to find it in /api/sessions.
var viewerLabel = regexp.MustCompile(`^[\w-]{0,32}$`)

func (s *Server) serveQUIC(ctx context.Context, udp net.PacketConn) error {
	defer udp.Close()
	endpoint := &webtransport.Server{
		H3: &http3.Server{
			TLSConfig:  http3.ConfigureTLSConfig(s.certificate.tlsConfig()),
			QUICConfig: transport.QUICConfig(true),
			ConnContext: func(ctx context.Context, c *quic.Conn) context.Context {
				return context.WithValue(ctx, quicConnKey{}, c)
			},
		},
		// Safari refuses a session unless all three limits are set.
		Config:               &webtransport.Config{MaxIncomingStreams: transport.MaxStreams, MaxIncomingUniStreams: transport.MaxStreams, MaxIncomingData: 8 << 20},
		ApplicationProtocols: wire.Protocols(),
		CheckOrigin:          func(*http.Request) bool { return true }, // the player is for embedding anywhere
	}
	endpoint.H3.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { s.serveMOQ(ctx, endpoint, w, r) })

	served := make(chan error, 1)
	go func() { served <- endpoint.Serve(udp) }()
	select {
	case err := <-served:
		return errors.Join(fmt.Errorf("serving QUIC: %w", err), endpoint.Close())
	case <-ctx.Done():
	}
	s.viewers.awaitNone()
	err := endpoint.Close()
	<-served
	return err
}

func (s *Server) serveMOQ(ctx context.Context, endpoint *webtransport.Server, w http.ResponseWriter, r *http.Request) {
	label := r.URL.Query().Get("viewer")
	switch {
	case r.URL.Path != "/moq":
		http.NotFound(w, r)
		return
	case !viewerLabel.MatchString(label):
		http.Error(w, "viewer is at most 32 letters, digits, hyphens and underscores", http.StatusBadRequest)
		return
	case ctx.Err() != nil:
		http.Error(w, "the server is shutting down", http.StatusServiceUnavailable)
		return
	}
	session, err := endpoint.Upgrade(w, r)
	if err != nil {
		http.Error(w, "/moq is a WebTransport endpoint", http.StatusBadRequest)
		return
	}
	conn := transport.NewConn(session, r.Context().Value(quicConnKey{}).(*quic.Conn))
	v := &viewer{server: s, label: label}
	v.Viewer = delivery.NewViewer(conn, delivery.Config{Broadcasts: &s.broadcasts, Probing: !s.config.NoProbing, Observer: v, Access: s.access})
	defer s.viewers.add(v)()
	if err := v.Run(ctx); err != nil {
		s.log.Warn("closed a session", "session", v.id, "address", conn.RemoteAddr().String(), "cause", err)
	}
}
