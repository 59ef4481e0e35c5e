package server

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/http"
	"regexp"
	"strings"

	"github.com/playahead/playahead/internal/access"
	"github.com/playahead/playahead/internal/delivery"
	"github.com/playahead/playahead/internal/session"
	"github.com/playahead/playahead/internal/transport"
	"github.com/playahead/playahead/internal/transport/quic"
)

const (
	// mostViewers takes the place of a Config.MaxViewers of 0 in the limit on connections.
	mostViewers = 10_000
	// spareConnections are for publishers, and for viewers who are told to retry.
	spareConnections = 1000
)

// viewerLabel is what a player may call its session, to find it in /api/sessions. A key for the throttle may follow.
var viewerLabel = regexp.MustCompile(`^[\w-]{0,32}(\.[\w-]{16,64})?$`)

func (s *Server) setUpSessions() {
	c := &s.config
	s.sessions = &session.Service{
		Broadcasts: &s.broadcasts, Access: s.access, PublishKey: access.PublishKey(c.PublishKey), Encrypts: c.Protect != "",
		MaxViewers: c.MaxViewers, Refused: s.metrics.refusals.Inc, Probing: !c.NoProbing, StatusAtReports: c.OnFeedback != nil,
		Observe: func(session *session.Session) delivery.Observer { return observer{s, session} },
		Log:     s.log, Warnings: s.warnings,
	}
	s.listener = &quic.Listener{
		Certificate: s.certificate, MaxConnections: int64(cmp.Or(c.MaxViewers, mostViewers)) + spareConnections, QlogDir: c.QlogDir,
		Check: checkLabel, Handle: s.serveSession, Log: s.log, Warnings: s.warnings,
	}
}

func (s *Server) serveQUIC(ctx context.Context, udp net.PacketConn) error {
	return s.listener.Serve(ctx, s.throttled(udp))
}

// throttled leaves the socket as it is unless the config asks for a throttle.
func (s *Server) throttled(udp net.PacketConn) net.PacketConn {
	if !s.config.Throttle {
		return udp
	}
	return s.throttle.Wrap(udp)
}

func checkLabel(r *http.Request) error {
	if !viewerLabel.MatchString(r.URL.Query().Get("viewer")) {
		return errors.New("viewer is at most 32 letters, digits, hyphens and underscores, and optionally a dot and 16 to 64 more")
	}
	return nil
}

func (s *Server) serveSession(ctx context.Context, conn transport.Conn, r *http.Request) {
	peer := session.Peer{Client: access.Client{Address: conn.RemoteAddr().String()}}
	var key string
	if r != nil {
		peer.Client = access.HTTPClient(r)
		peer.Label, key, _ = strings.Cut(r.URL.Query().Get("viewer"), ".")
	}
	// Labels are public, so the throttle answers only to the key after the label.
	peer.Throttled = s.config.Throttle && key != ""
	if peer.Throttled {
		defer s.throttle.Register(key, conn.RemoteAddr)()
	}
	s.sessions.Serve(ctx, conn, peer)
}
