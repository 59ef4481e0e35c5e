// Package servertest runs the real server on a simulated link in virtual time,
// for the tests of its clients.
package servertest

import (
	"context"
	"encoding/hex"
	"io"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/playahead/playahead/internal/client"
	"github.com/playahead/playahead/internal/sim/netsim"
	"github.com/playahead/playahead/server"
)

// A Site is a running server, with no broadcasts at first, and the link to it.
type Site struct {
	*server.Server
	Network *netsim.Network
	// HTTP reaches the server under any host name, and not over the link.
	HTTP *http.Client
	// Stop shuts the server down, as a signal would.
	Stop func()

	t       *testing.T
	address string
	tcp     *pipeListener
	mu      sync.Mutex
	sockets []net.PacketConn
}

// Run calls test inside a synctest bubble. The link has 50 Mbit/s and a round trip of 20 ms.
func Run(t *testing.T, config server.Config, test func(*testing.T, *Site)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		config.Logger = slog.New(slog.NewTextHandler(t.Output(), nil))
		s, err := server.New(config)
		if err != nil {
			t.Fatal(err)
		}
		network := netsim.New(1, netsim.Conditions{Rate: 50e6, RTT: 20 * time.Millisecond, Queue: 100 * time.Millisecond})
		tcp, udp := &pipeListener{conns: make(chan net.Conn), closed: make(chan struct{})}, network.ServerSocket()
		ctx, stop := context.WithCancel(context.Background())
		site := &Site{
			Server: s, Network: network, Stop: stop, t: t, tcp: tcp, address: udp.LocalAddr().String(),
			HTTP: &http.Client{Transport: &http.Transport{DialContext: tcp.dial, DisableKeepAlives: true}},
		}
		served := make(chan error)
		go func() { served <- s.Serve(ctx, tcp, udp) }()
		defer func() {
			stop()
			if err := <-served; err != nil {
				t.Error(err)
			}
			s.Close()
			for _, socket := range site.sockets {
				socket.Close()
			}
			network.Close()
			time.Sleep(time.Minute) // QUIC's last timers
		}()
		test(t, site)
	})
}

// Dial opens a bare connection to the HTTP server.
func (s *Site) Dial() net.Conn {
	s.t.Helper()
	conn, err := s.tcp.dial(s.t.Context(), "", "")
	if err != nil {
		s.t.Fatal(err)
	}
	return conn
}

// Target returns the way to a broadcast over the link.
func (s *Site) Target(broadcast, token string) *client.Target {
	s.t.Helper()
	response, err := s.HTTP.Get("http://site/fingerprint")
	if err != nil {
		s.t.Fatal(err)
	}
	defer response.Body.Close()
	sum, err := io.ReadAll(hex.NewDecoder(response.Body))
	if err != nil {
		s.t.Fatal(err)
	}
	return &client.Target{
		Address: s.address, Path: "/moq", Fingerprint: sum, Options: client.Options{Broadcast: broadcast, Token: token},
		Socket: func() net.PacketConn {
			s.mu.Lock()
			defer s.mu.Unlock()
			s.sockets = append(s.sockets, s.Network.ClientSocket())
			return s.sockets[len(s.sockets)-1]
		},
	}
}

type pipeListener struct {
	conns   chan net.Conn
	closed  chan struct{}
	closing sync.Once
}

// A loopbackPipe is what the server takes for a client on its own machine.
type loopbackPipe struct{ net.Conn }

var loopback = &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: 4443}

func (loopbackPipe) LocalAddr() net.Addr  { return loopback }
func (loopbackPipe) RemoteAddr() net.Addr { return loopback }

func (l *pipeListener) dial(context.Context, string, string) (net.Conn, error) {
	ours, theirs := net.Pipe()
	select {
	case l.conns <- loopbackPipe{theirs}:
		return ours, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func (l *pipeListener) Accept() (net.Conn, error) {
	select {
	case conn := <-l.conns:
		return conn, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func (l *pipeListener) Close() error {
	l.closing.Do(func() { close(l.closed) })
	return nil
}

func (l *pipeListener) Addr() net.Addr { return loopback }
