package quic

import (
	"context"
	"crypto/sha256"
	"crypto/tls"
	"errors"
	"net"
	"strings"
	"time"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"
	"github.com/quic-go/webtransport-go"

	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/transport"
)

// Config returns the settings of a client or a server. Only a traced connection knows the fate of its packets.
func Config(traced bool) *quic.Config {
	config := &quic.Config{
		EnableDatagrams:                  true,
		EnableStreamResetPartialDelivery: true,
		MaxIncomingStreams:               transport.MaxStreams,
		MaxIncomingUniStreams:            transport.MaxStreams,
		MaxIdleTimeout:                   15 * time.Second,
		KeepAlivePeriod:                  5 * time.Second,
		// QUIC's minimum fits every tunnel. Probing for more would put packets of
		// 1400 bytes, a quarter of a second each, on the slowest links we serve.
		InitialPacketSize:       1200,
		DisablePathMTUDiscovery: true,
	}
	if traced {
		config.Tracer = newTrace
	}
	return config
}

// A Dialer connects to a MOQT server.
type Dialer struct {
	// Fingerprint, if set, is the SHA-256 of the one certificate to accept.
	// Otherwise the system's roots decide.
	Fingerprint []byte
	// Socket, if set, is used in place of a new UDP socket.
	Socket net.PacketConn
	// Traced makes the connection record the fate of its packets, which a client that sends media needs.
	Traced bool
	// Draft, if set, is the only one to offer.
	Draft *wire.Draft
}

// Dial connects to an https URL over WebTransport, or to a moqt URL over native QUIC.
func (d Dialer) Dial(ctx context.Context, url string) (*Conn, error) {
	url, _, _ = strings.Cut(url, "#")
	if rest, is := strings.CutPrefix(url, "moqt://"); is {
		return d.dialNative(ctx, rest)
	}
	var conn *quic.Conn
	keep := func() bool { return true }
	client := &webtransport.Transport{
		TLSClientConfig:      d.tlsConfig(),
		QUICConfig:           Config(d.Traced),
		ApplicationProtocols: d.protocols(),
		DialAddr: func(ctx context.Context, addr string, tlsConfig *tls.Config, config *quic.Config) (_ *quic.Conn, err error) {
			if conn, err = d.dialQUIC(ctx, addr, tlsConfig, config); err == nil {
				// webtransport-go waits for the answer to its CONNECT whatever becomes of ctx.
				keep = context.AfterFunc(ctx, func() {
					_ = conn.CloseWithError(quic.ApplicationErrorCode(http3.ErrCodeRequestCanceled), "") // It never fails.
				})
			}
			return conn, err
		},
	}
	_, session, err := client.Dial(ctx, url, nil)
	_ = client.Close() // It never fails, and leaves the session open.
	if !keep() {
		err = ctx.Err()
	}
	if err != nil {
		return nil, err
	}
	// webtransport-go has refused a protocol that we did not offer, and ends the connection after the session.
	return startWeb(conn.Context(), session, conn), nil
}

func (d Dialer) protocols() []string {
	if d.Draft != nil {
		return []string{d.Draft.Protocol}
	}
	return wire.Protocols()
}

// dialNative takes a URL without its scheme.
func (d Dialer) dialNative(ctx context.Context, url string) (*Conn, error) {
	uri := moqt.Native{Authority: url}
	if at := strings.IndexAny(url, "/?"); at >= 0 {
		uri.Authority, uri.Path = url[:at], url[at:]
	}
	address := uri.Authority
	if _, _, err := net.SplitHostPort(address); err != nil {
		address += ":443"
	}
	tlsConfig := d.tlsConfig()
	tlsConfig.NextProtos = d.protocols()
	tlsConfig.ServerName, _, _ = net.SplitHostPort(address) // dialQUIC reports a bad address.
	conn, err := d.dialQUIC(ctx, address, tlsConfig, Config(d.Traced))
	if err != nil {
		return nil, err
	}
	return NewNativeConn(conn, uri), nil // With no TLS session to resume, the handshake is complete.
}

func (d Dialer) dialQUIC(ctx context.Context, addr string, tlsConfig *tls.Config, config *quic.Config) (*quic.Conn, error) {
	if d.Socket == nil {
		return quic.DialAddrEarly(ctx, addr, tlsConfig, config)
	}
	to, err := net.ResolveUDPAddr("udp", addr)
	if err != nil {
		return nil, err
	}
	return quic.DialEarly(ctx, d.Socket, to, tlsConfig, config)
}

func (d Dialer) tlsConfig() *tls.Config {
	if d.Fingerprint == nil {
		return &tls.Config{}
	}
	return &tls.Config{
		InsecureSkipVerify: true, // VerifyConnection takes the place of the chain check.
		VerifyConnection: func(state tls.ConnectionState) error {
			if sum := sha256.Sum256(state.PeerCertificates[0].Raw); string(sum[:]) != string(d.Fingerprint) {
				return errors.New("the server's certificate does not have the expected fingerprint")
			}
			return nil
		},
	}
}
