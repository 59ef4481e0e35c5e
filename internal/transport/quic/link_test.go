package quic

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/playahead/playahead/internal/sim/netsim"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// A link is a QUIC listener and a client's socket, with 1 Mbit/s between them.
type link struct {
	network   *netsim.Network
	near, far net.PacketConn
	secure    *tls.Config
	listener  *quic.Listener
}

func newLink(alpn string, server *quic.Config) *link {
	l := &link{network: netsim.New(1, netsim.Conditions{Rate: 1e6, RTT: 20 * time.Millisecond, Queue: 50 * time.Millisecond})}
	l.near, l.far = l.network.ServerSocket(), l.network.ClientSocket()
	public, private, _ := ed25519.GenerateKey(nil)
	chain := [][]byte{must(x509.CreateCertificate(rand.Reader, &x509.Certificate{}, &x509.Certificate{}, public, private))}
	l.secure = &tls.Config{Certificates: []tls.Certificate{{Certificate: chain, PrivateKey: private}}, InsecureSkipVerify: true, NextProtos: []string{alpn}}
	l.listener = must(quic.Listen(l.near, l.secure, server))
	return l
}

func (l *link) connect(t *testing.T, config *quic.Config) (server, client *quic.Conn) {
	client = must(quic.Dial(t.Context(), l.far, l.near.LocalAddr(), l.secure, config))
	return must(l.listener.Accept(t.Context())), client
}

// close also ends the connections, as their sockets fail.
func (l *link) close() {
	_ = errors.Join(l.listener.Close(), l.near.Close(), l.far.Close())
	l.network.Close()
}

// withLink runs a test in virtual time, with a traced server.
func withLink(t *testing.T, alpn string, test func(*testing.T, *link)) {
	synctest.Test(t, func(t *testing.T) {
		l := newLink(alpn, Config(true))
		defer time.Sleep(time.Minute) // QUIC's last timers must run out inside the bubble.
		defer l.close()
		test(t, l)
	})
}

func onLink(t *testing.T, alpn string, config *quic.Config, test func(t *testing.T, server, client *quic.Conn)) {
	withLink(t, alpn, func(t *testing.T, l *link) {
		server, client := l.connect(t, config)
		test(t, server, client)
	})
}
