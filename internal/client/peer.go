package client

import (
	"cmp"
	"context"
	"errors"
	"net/url"
	"strings"

	"github.com/playahead/playahead/internal/logging"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/transport"
)

// A Peer is a server that we keep a session with, as its publisher or its edge, even when it restarts.
type Peer struct {
	// Namespace is the URL's, or nil if it names only the server.
	Namespace wire.Namespace
	// Token is the URL's token or publish key.
	Token string
	// Web is the HTTP origin of a Playahead server, and empty for any other.
	Web string

	target     Target
	publishing bool
}

// ParsePeer reads a URL as Locate does. Unless publishing is set, the URL may also name only a server:
// http://HOST:PORT or moqt://HOST/PATH.
func ParsePeer(address, fingerprint string, publishing bool) (*Peer, error) {
	address = strings.TrimSpace(address)
	t, err := parseTarget(address)
	named := err == nil
	if !named && !publishing {
		t, err = parseServer(address)
	}
	if err != nil {
		return nil, err
	}
	p := &Peer{Token: t.Options.Token, Web: t.web, target: *t, publishing: publishing}
	if named {
		p.Namespace = t.Options.Namespace
		if p.Namespace == nil {
			p.Namespace = strings.Split(t.Options.Broadcast, "/")
		}
	}
	if u, err := url.Parse(address); err == nil && publishing && t.web != "" {
		p.Token = u.Query().Get("key")
	}
	if err := p.target.pin(fingerprint); err != nil {
		return nil, err
	}
	return p, nil
}

// parseServer reads a server's URL by adding a placeholder broadcast name to it.
func parseServer(address string) (*Target, error) {
	server, fragment, _ := strings.Cut(address, "#")
	if scheme, _, _ := strings.Cut(server, ":"); strings.EqualFold(scheme, "moqt") {
		if strings.HasPrefix(fragment, "msf:") {
			return parseMSF(address)
		}
		return parseMSF(strings.TrimSuffix(server+"#msf:any--catalog&"+fragment, "&"))
	}
	t, err := parseTarget(strings.TrimSuffix(server, "/") + "/watch/any#" + fragment)
	if err != nil {
		return nil, errors.New("give a Playahead server, such as http://127.0.0.1:4443, or any MOQT server, such as moqt://HOST/PATH")
	}
	return t, nil
}

// String describes the peer for logs. It never includes the token.
func (p *Peer) String() string {
	if p.Namespace == nil {
		return cmp.Or(p.Web, p.target.Address)
	}
	if p.Web != "" {
		return p.Web + (&url.URL{Path: "/watch/" + p.Namespace.String()}).EscapedPath()
	}
	return logging.Escape(p.Namespace.String()) + " at " + p.target.Address
}

// Dial opens a session. It fetches the fingerprint each time, because a restarted server has a new certificate.
func (p *Peer) Dial(ctx context.Context) (transport.Conn, error) {
	t := p.target
	t.traced = p.publishing
	if t.Fingerprint == nil && t.web != "" {
		if err := t.fetchFingerprint(ctx); err != nil {
			return nil, err
		}
	}
	return t.Dial(ctx)
}
