package server

import (
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
)

// Why a publisher is not let in. None repeats anything that it sent.
var (
	errWrongKey    = errors.New("the publish key is missing or wrong; add ?key=KEY to the URL")
	errNeedsKey    = errors.New("publishing from another machine or through a proxy needs a key; start the server with --publish-key KEY and add ?key=KEY to the URL")
	errOtherOrigin = errors.New("a web page of another origin may not publish; start the server with --publish-key KEY and add ?key=KEY to the URL")
	errOtherHost   = errors.New("without a key, publish to 127.0.0.1 or localhost; or start the server with --publish-key KEY and add ?key=KEY to the URL")
)

// An applicant is what is known about someone who asks to publish, by any protocol.
type applicant struct {
	address string // the peer's IP:port
	key     string
	// request is the HTTP request, if there is one, such as WebTransport's CONNECT.
	request *http.Request
}

// httpApplicant takes the key from a bearer token, or else from the query.
func httpApplicant(r *http.Request) applicant {
	a := applicant{address: r.RemoteAddr, key: r.URL.Query().Get("key"), request: r}
	if scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		a.key = token
	}
	return a
}

// checkPublisher decides who may publish. A server with a key asks it of
// everyone, since a forwarder on this machine makes anyone look local. One
// without lets in only programs that run here, and its own pages.
func (s *Server) checkPublisher(a applicant) error {
	if s.config.PublishKey != "" {
		// Digests keep the time from telling even the key's length.
		given, wanted := sha256.Sum256([]byte(a.key)), sha256.Sum256([]byte(s.config.PublishKey))
		if subtle.ConstantTimeCompare(given[:], wanted[:]) != 1 {
			return errWrongKey
		}
		return nil
	}
	peer, err := netip.ParseAddrPort(a.address)
	switch r := a.request; {
	case err != nil || !peer.Addr().IsLoopback():
		return errNeedsKey
	case r == nil:
	case isForwarded(r.Header):
		return errNeedsKey
	case !isSameOrigin(r):
		return errOtherOrigin
	case !namesThisMachine(r.Host):
		return errOtherHost // by DNS rebinding, any site can be of the same origin
	}
	return nil
}

func isForwarded(h http.Header) bool {
	for name := range h {
		switch name = strings.ToLower(name); name {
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

// isSameOrigin also holds for what is not a browser, which sends neither header.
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
