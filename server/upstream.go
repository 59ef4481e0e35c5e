package server

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"github.com/playahead/playahead/internal/access"
	"github.com/playahead/playahead/internal/client"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/protect"
	"github.com/playahead/playahead/internal/relay"
	"github.com/playahead/playahead/internal/transport"
)

// edgeTokenLife is that of the tokens that an edge makes for itself. When one expires, the edge asks for its track again.
const edgeTokenLife = 24 * time.Hour

// useUpstream makes the server an edge, if its config says so.
func (s *Server) useUpstream() (err error) {
	if s.config.Upstream == "" {
		return nil
	}
	if s.upstream, err = client.ParsePeer(s.config.Upstream, "", false); err != nil {
		return fmt.Errorf("the upstream's URL: %w", err)
	}
	if s.upstream.Token != "" && s.access == nil {
		s.log.Warn("the upstream has a token but this server asks for none, so anyone who reaches it may watch; set a token secret")
	}
	if s.config.Protect != "" {
		s.log.Warn("an edge does not encrypt: the upstream's broadcasts pass as they are, and clear ones stay clear; protect them at the origin")
	}
	s.pullFrom(s.upstream, s.upstream.Dial)
	return nil
}

func (s *Server) pullFrom(peer *client.Peer, dial func(context.Context) (transport.Conn, error)) {
	edge := &relay.Edge{
		Broadcasts: &s.broadcasts, Dial: dial, Log: s.log.With("upstream", peer.String()),
		Address: func(t wire.Track) (wire.Track, []wire.Token) {
			if t.Namespace.String() == peer.Namespace.String() {
				t.Namespace = peer.Namespace // Its fields may have slashes.
			}
			return t, s.upstreamTokens(peer, t.Namespace.String())
		},
	}
	run := edge.Start()
	s.sources.Go(func() { run(s.sourcesCtx) })
}

// upstreamTokens returns the URL's token, or else one that an origin with the same secret accepts.
func (s *Server) upstreamTokens(peer *client.Peer, broadcast string) []wire.Token {
	token := peer.Token
	if token == "" && s.access != nil {
		token, _ = s.access.Sign(access.Grant{Broadcast: broadcast, Expires: time.Now().Add(edgeTokenLife)}) // Without a token, the upstream says what is missing.
	}
	if token == "" {
		return nil
	}
	return []wire.Token{{Value: token}}
}

// licenses answers for the server's own keys. An edge passes catalogs on as they
// are, so their relative licence URL leads here too, and the edge asks its upstream.
func (s *Server) licenses() http.Handler {
	own := s.protection.ClearKeyHandler(s.watches)
	if s.upstream == nil || s.upstream.Web == "" {
		return own
	}
	return relay.LicenseProxy(own, s.upstream.Web+protect.ClearKeyPath)
}
