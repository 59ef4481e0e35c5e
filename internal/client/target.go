package client

import (
	"cmp"
	"context"
	"crypto/sha256"
	"crypto/tls"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"syscall"
	"time"

	"github.com/playahead/playahead/catalog"
	"github.com/playahead/playahead/internal/logging"
	"github.com/playahead/playahead/internal/transport"
	"github.com/playahead/playahead/internal/transport/quic"
)

const (
	// answerTimeout is for the fingerprint, and again for the QUIC handshake.
	answerTimeout  = 5 * time.Second
	catalogTimeout = 10 * time.Second
)

var errNotURL = errors.New("give a watch URL, such as http://127.0.0.1:4443/watch/demo, or an MSF URL, such as moqt://HOST/PATH#msf:NAME--catalog")

var errFingerprint = errors.New("a fingerprint is the certificate's SHA-256, as 64 hex digits")

// A Target is a broadcast, and how to reach its server.
type Target struct {
	// Address is the server's host and UDP port, and Path that of its endpoint.
	Address, Path string
	// Native is for QUIC without WebTransport.
	Native bool
	// Fingerprint is the SHA-256 of the one certificate to accept. With nil, the system's roots decide.
	Fingerprint []byte
	Options     Options
	// Socket, if set, gives each connection its socket. The caller must close the sockets.
	Socket func() net.PacketConn

	// web is the HTTP origin of a watch URL.
	web string
	// traced is for a client that sends media.
	traced bool
}

// Locate reads a watch URL or an MSF URL. For a watch URL it fetches the server's fingerprint, unless
// fingerprint gives it in hex. token is used if the URL has none. No error quotes a token.
func Locate(ctx context.Context, address, token, fingerprint string) (*Target, error) {
	t, err := parseTarget(strings.TrimSpace(address))
	if err != nil {
		return nil, err
	}
	t.Options.Token = cmp.Or(t.Options.Token, strings.TrimSpace(token))
	t.Options.CatalogTimeout = catalogTimeout
	if err := t.pin(fingerprint); err != nil {
		return nil, err
	}
	if fingerprint == "" && t.web != "" {
		err = t.fetchFingerprint(ctx)
	}
	return t, err
}

// pin makes the target accept only the certificate with this fingerprint, unless it is empty.
func (t *Target) pin(fingerprint string) error {
	if fingerprint == "" {
		return nil
	}
	t.Fingerprint = parseFingerprint(fingerprint)
	if t.Fingerprint == nil {
		return errFingerprint
	}
	return nil
}

func parseTarget(address string) (*Target, error) {
	if scheme, _, _ := strings.Cut(address, ":"); strings.EqualFold(scheme, "moqt") {
		return parseMSF(address)
	}
	u, err := url.Parse(address)
	if err != nil {
		return nil, errNotURL
	}
	port := map[string]string{"http": "80", "https": "443"}[u.Scheme]
	name, isWatch := strings.CutPrefix(u.Path, "/watch/")
	name = strings.TrimSuffix(name, "/")
	if port == "" || u.Hostname() == "" || !isWatch || name == "" {
		return nil, errNotURL
	}
	params, _ := url.ParseQuery(u.EscapedFragment()) // damaged parameters are skipped, as in a browser
	return &Target{
		Address: net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), port)), Path: "/moq", web: (&url.URL{Scheme: u.Scheme, Host: u.Host}).String(),
		Options: Options{Broadcast: name, Token: params.Get("token")},
	}, nil
}

func parseMSF(address string) (*Target, error) {
	u, err := catalog.ParseURL(address)
	switch {
	case err != nil:
		return nil, err
	case u.Track != catalog.TrackName:
		return nil, errors.New("the MSF URL must name the catalog track: end its name in --catalog")
	case u.Params.Has("fingerprint") && parseFingerprint(u.Params.Get("fingerprint")) == nil:
		return nil, errFingerprint
	}
	return &Target{
		Address: u.Address(), Path: u.Path, Native: u.Params.Get("connection") == "q", Fingerprint: parseFingerprint(u.Params.Get("fingerprint")),
		Options: Options{Namespace: append([]string{}, u.Namespace...), Token: u.Params.Get("token"), URL: u},
	}, nil
}

// parseFingerprint reads a SHA-256 in hex, with or without openssl's colons. It returns nil for anything else.
func parseFingerprint(text string) []byte {
	if sum, err := hex.DecodeString(strings.ReplaceAll(strings.TrimSpace(text), ":", "")); err == nil && len(sum) == sha256.Size {
		return sum
	}
	return nil
}

func (t *Target) fetchFingerprint(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, answerTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, t.web+"/fingerprint", nil)
	if err != nil {
		return errNotURL
	}
	// The request uses no proxy and follows no redirect, because QUIC will connect straight to this host.
	response, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
	if err != nil {
		return t.explain(err, "TCP")
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(io.LimitReader(response.Body, 256)) // a truncated body fails to parse below
	switch status := response.StatusCode; {
	case status == http.StatusNotFound && request.URL.Scheme == "https":
		return nil
	case status == http.StatusBadRequest && strings.Contains(string(body), "HTTPS"):
		return fmt.Errorf("%s speaks HTTPS: start the URL with https://", t.Address)
	case status == http.StatusOK:
		t.Fingerprint = parseFingerprint(string(body))
	}
	if t.Fingerprint == nil {
		return fmt.Errorf("%s does not look like a Playahead server: /fingerprint gave status %d and no fingerprint", t.web, response.StatusCode)
	}
	return nil
}

// Dial opens a session, for Watch.
func (t *Target) Dial(ctx context.Context) (transport.Conn, error) {
	dialer := quic.Dialer{Fingerprint: t.Fingerprint, Traced: t.traced}
	if t.Socket != nil {
		dialer.Socket = t.Socket()
	}
	ctx, cancel := context.WithTimeout(ctx, answerTimeout)
	defer cancel()
	scheme := "https://"
	if t.Native {
		scheme = "moqt://"
	}
	conn, err := dialer.Dial(ctx, scheme+t.Address+t.Path)
	if err != nil {
		return nil, t.explain(err, "UDP")
	}
	return conn, nil
}

// Watch dials, and plays the broadcast as the function Watch does.
func (t *Target) Watch(ctx context.Context, player Player) error {
	conn, err := t.Dial(ctx)
	switch {
	case err == nil:
		return Watch(ctx, conn, t.Options, player)
	case ctx.Err() != nil:
		return nil
	}
	return err
}

// explain turns a failure to connect into what to do about it.
func (t *Target) explain(err error, protocol string) error {
	host, port, _ := net.SplitHostPort(t.Address)
	if _, is := errors.AsType[*net.DNSError](err); is {
		return fmt.Errorf("cannot find the host %q", host)
	}
	if untrusted, is := errors.AsType[*tls.CertificateVerificationError](err); is {
		return fmt.Errorf("the certificate of %s is not trusted (%s); to accept it, give its SHA-256 with --fingerprint", t.Address, logging.Escape(untrusted.Err.Error()))
	}
	if _, is := errors.AsType[tls.RecordHeaderError](err); is {
		return fmt.Errorf("%s does not speak HTTPS: start the URL with http://", t.Address)
	}
	failure, isNet := errors.AsType[net.Error](err)
	switch silent := isNet && failure.Timeout(); {
	case errors.Is(err, syscall.ECONNREFUSED):
		return fmt.Errorf("nothing is listening on %s; is the server running?", t.Address)
	case silent && protocol == "UDP":
		return fmt.Errorf("no answer from %s on UDP port %s; media needs that port open for UDP, in every firewall and port mapping on the way", host, port)
	case silent:
		return fmt.Errorf("no answer from %s on TCP port %s", host, port)
	}
	// The path may hold a token, and a library may quote the URL.
	text := err.Error()
	if _, query, has := strings.Cut(t.Path, "?"); has {
		text = strings.ReplaceAll(text, query, "...")
	}
	return fmt.Errorf("cannot connect to %s: %s", t.Address, logging.Escape(text))
}
