package server

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"slices"
	"time"

	"github.com/playahead/playahead/internal/access"
	"github.com/playahead/playahead/internal/client"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/protect"
	"github.com/playahead/playahead/internal/relay"
	"github.com/playahead/playahead/internal/transport"
)

const (
	// edgeTokenLife is that of the tokens an edge makes for itself. A track is asked for again when one ends.
	edgeTokenLife = 24 * time.Hour

	licenseTimeout = 5 * time.Second
	maxLicense     = 64 << 10
	// maxHops ends a licence request that goes round a ring of edges.
	maxHops = 8
)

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
	run := relay.Edge{
		Broadcasts: &s.broadcasts, Dial: dial, Log: s.log.With("upstream", peer.String()),
		Address: func(t wire.Track) (wire.Track, []wire.Token) {
			if t.Namespace.String() == peer.Namespace.String() {
				t.Namespace = peer.Namespace // its fields may have slashes
			}
			return t, s.upstreamTokens(peer, t.Namespace.String())
		},
	}.Start()
	s.sources.Go(func() { run(s.sourcesCtx) })
}

// upstreamTokens returns the URL's token, or else one that an origin with the same secret accepts.
func (s *Server) upstreamTokens(peer *client.Peer, broadcast string) []wire.Token {
	token := peer.Token
	if token == "" && s.access != nil {
		token, _ = s.access.Sign(access.Grant{Broadcast: broadcast, Expires: time.Now().Add(edgeTokenLife)}) // without one, the upstream says what is missing
	}
	if token == "" {
		return nil
	}
	return []wire.Token{{Value: token}}
}

// licenses answers for the server's own keys. An edge passes catalogs on as they
// are, so their relative licence URL leads here, and it hands the rest to its
// upstream with the viewer's token, never its own.
func (s *Server) licenses() http.Handler {
	own := s.protection.ClearKeyHandler(s.watches)
	if s.upstream == nil || s.upstream.Web == "" {
		return own
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var body bytes.Buffer
		r.Body = io.NopCloser(io.TeeReader(r.Body, &body)) // own reads no more than its limit
		held := &unlessNotFound{ResponseWriter: w}
		if own.ServeHTTP(held, r); held.notFound {
			s.forwardLicense(w, r, &body)
		}
	})
}

func (s *Server) forwardLicense(w http.ResponseWriter, r *http.Request, body io.Reader) {
	hops := r.Header.Values("Via")
	if len(hops) >= maxHops {
		http.Error(w, "The licence request has passed too many servers.", http.StatusLoopDetected)
		return
	}
	ctx, cancel := context.WithTimeout(r.Context(), licenseTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, s.upstream.Web+protect.ClearKeyPath, body)
	var response *http.Response
	if err == nil {
		request.Header = http.Header{"Authorization": r.Header.Values("Authorization"), "Via": append(slices.Clone(hops), "1.1 playahead")}
		response, err = (&http.Transport{DisableKeepAlives: true}).RoundTrip(request) // with no proxy and no redirect
	}
	if err != nil {
		http.Error(w, "The server that has the keys does not answer.", http.StatusBadGateway)
		return
	}
	defer response.Body.Close()
	if response.StatusCode == http.StatusOK {
		w.Header().Set("Content-Type", "application/json")
	}
	if challenge := response.Header.Get("WWW-Authenticate"); challenge != "" {
		w.Header().Set("WWW-Authenticate", challenge)
	}
	w.WriteHeader(response.StatusCode)
	_, _ = io.Copy(w, io.LimitReader(response.Body, maxLicense)) // the viewer may be gone
}

// unlessNotFound passes on any answer but 404.
type unlessNotFound struct {
	http.ResponseWriter
	notFound bool
}

func (w *unlessNotFound) WriteHeader(status int) {
	if w.notFound = status == http.StatusNotFound; !w.notFound {
		w.ResponseWriter.WriteHeader(status)
	}
}

func (w *unlessNotFound) Write(b []byte) (int, error) {
	if w.notFound {
		return len(b), nil
	}
	return w.ResponseWriter.Write(b)
}
