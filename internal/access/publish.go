package access

import (
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"

	"github.com/playahead/playahead/internal/moqt/wire"
)

// The reasons for refusing a publisher. None of them repeats anything that the publisher sent.
var (
	ErrWrongKey    = errors.New("the publish key is missing or wrong; add ?key=KEY to the URL")
	ErrNeedsKey    = errors.New("publishing from another machine or through a proxy needs a key; start the server with --publish-key KEY and add ?key=KEY to the URL")
	ErrOtherOrigin = errors.New("a web page of another origin may not publish; start the server with --publish-key KEY and add ?key=KEY to the URL")
	ErrOtherHost   = errors.New("without a key, publish to 127.0.0.1 or localhost; or start the server with --publish-key KEY and add ?key=KEY to the URL")
)

// A Client is what is known about the other end of a connection, by any protocol.
type Client struct {
	Address string // the peer's IP:port
	Key     string // the publish key that it gave, if any
	// Request is the HTTP request, if there is one, such as WebTransport's CONNECT.
	Request *http.Request
}

// HTTPClient takes the key from a bearer token, or else from the query.
func HTTPClient(r *http.Request) Client {
	c := Client{Address: r.RemoteAddr, Key: r.URL.Query().Get("key"), Request: r}
	if token, has := Bearer(r); has {
		c.Key = token
	}
	return c
}

// Bearer returns the token of a request's Authorization header.
func Bearer(r *http.Request) (token string, has bool) {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return "", false
	}
	return token, true
}

// A PublishKey is what every publisher must present, unless it is empty.
type PublishKey string

// CheckTokens is Check for a MOQT peer, which may also give the key as a token.
func (key PublishKey) CheckTokens(c Client, tokens []wire.Token) error {
	err := key.Check(c)
	for _, t := range tokens[:min(len(tokens), maxTokens)] {
		c.Key = t.Value
		if key.Check(c) == nil {
			return nil
		}
	}
	return err
}

// Check decides who may publish. A server with a key asks it of everyone,
// since a forwarder on this machine makes anyone look local. A server
// without a key lets in only programs that run here, and its own pages.
func (key PublishKey) Check(c Client) error {
	if key != "" {
		// Comparing digests takes the same time for a key of any length.
		given, wanted := sha256.Sum256([]byte(c.Key)), sha256.Sum256([]byte(key))
		if subtle.ConstantTimeCompare(given[:], wanted[:]) != 1 {
			return ErrWrongKey
		}
		return nil
	}
	peer, err := netip.ParseAddrPort(c.Address)
	switch r := c.Request; {
	case err != nil || !peer.Addr().IsLoopback():
		return ErrNeedsKey
	case r == nil:
	case isForwarded(r.Header):
		return ErrNeedsKey
	case !isSameOrigin(r):
		return ErrOtherOrigin
	case !namesThisMachine(r.Host):
		return ErrOtherHost // By DNS rebinding, any site can be of the same origin.
	}
	return nil
}

func isForwarded(h http.Header) bool {
	for name := range h {
		name = strings.ToLower(name)
		switch name {
		case "forwarded", "via", "x-real-ip", "x-client-ip", "true-client-ip", "cf-connecting-ip":
			return true
		default:
			if strings.HasPrefix(name, "x-forwarded-") {
				return true
			}
		}
	}
	return false
}

// isSameOrigin also holds for a client that is not a browser, and so sends neither header.
func isSameOrigin(r *http.Request) bool {
	if site := r.Header.Get("Sec-Fetch-Site"); site != "" && site != "same-origin" {
		return false
	}
	if _, has := r.Header["Origin"]; !has {
		return true
	}
	origin, err := url.Parse(r.Header.Get("Origin"))
	return err == nil && origin.Host != "" && strings.EqualFold(origin.Host, r.Host)
}

func namesThisMachine(hostPort string) bool {
	host := (&url.URL{Host: hostPort}).Hostname()
	ip := net.ParseIP(host)
	return strings.EqualFold(host, "localhost") || ip.IsLoopback() || ip.IsUnspecified()
}
