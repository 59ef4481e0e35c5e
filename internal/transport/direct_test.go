package transport

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"
	"github.com/quic-go/webtransport-go"

	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/netsim"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// eachWay connects our server's end to webtransport-go's client, over 1 Mbit/s.
// Without flow control the server writes directly, and with it it must not.
func eachWay(t *testing.T, test func(*testing.T, *Conn, *webtransport.Session)) {
	limits := &webtransport.Config{MaxIncomingStreams: 9, MaxIncomingUniStreams: 9, MaxIncomingData: 20 << 10}
	for name, flowControl := range map[string]*webtransport.Config{"direct": nil, "with flow control": limits} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				network := netsim.New(1, netsim.Conditions{Rate: 1e6, RTT: 20 * time.Millisecond, Queue: 50 * time.Millisecond})
				near, far := network.ServerSocket(), network.ClientSocket()
				public, private, _ := ed25519.GenerateKey(nil)
				chain := [][]byte{must(x509.CreateCertificate(rand.Reader, &x509.Certificate{}, &x509.Certificate{}, public, private))}
				secure := &tls.Config{Certificates: []tls.Certificate{{Certificate: chain, PrivateKey: private}}, InsecureSkipVerify: true, NextProtos: []string{http3.NextProtoH3}}
				listener := must(quic.Listen(near, secure, QUICConfig(true)))
				client := must(quic.Dial(t.Context(), far, near.LocalAddr(), secure, QUICConfig(false)))
				accepted, conns := must(listener.Accept(t.Context())), make(chan *Conn, 1)
				server := &webtransport.Server{H3: &http3.Server{}, Config: limits}
				server.H3.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
					c := NewConn(must(server.Upgrade(w, r)), accepted)
					c.WriteDirectly(w.(http3.HTTPStreamer).HTTPStream().StreamID(), w.(http3.Settingser).Settings())
					conns <- c
				})
				go func() { _ = server.ServeQUICConn(accepted) }()
				defer func() {
					_ = errors.Join(client.CloseWithError(0, ""), server.Close(), listener.Close(), near.Close(), far.Close())
					network.Close()
					time.Sleep(time.Minute) // QUIC's last timers
				}()
				_, session, err := must((&webtransport.Transport{Config: flowControl}).NewClientConn(client)).Dial(t.Context(), "https://server/", nil)
				if err != nil {
					t.Fatal(err)
				}
				c := <-conns
				if direct := c.uniHeader != nil; direct != (flowControl == nil) {
					t.Errorf("direct is %v", direct)
				}
				test(t, c, session)
			})
		})
	}
}

func TestAStreamIsBusyUntilItsBytesHaveLeftAndKeepsTheirOrder(t *testing.T) {
	eachWay(t, func(t *testing.T, c *Conn, peer *webtransport.Session) {
		sent, received := make([]byte, 250<<10), make(chan []byte)
		rand.Read(sent)
		go func() { received <- must(io.ReadAll(must(peer.AcceptUniStream(context.Background())))) }()
		s, began, rest := c.OpenSend(), time.Now(), sent
		for _, size := range []int{100, 60 << 10, 0, 60 << 10, 60 << 10, 100, 0, 70<<10 - 200, 0} {
			for size == 0 && s.Busy() {
				<-c.Wakeups()
			}
			s.Write(rest[:size/10], rest[size/10:size])
			rest = rest[size:]
		}
		if took := time.Since(began); took < 1500*time.Millisecond {
			t.Errorf("two seconds' worth was taken in %v", took)
		}
		if s.Finish(); !bytes.Equal(<-received, sent) {
			t.Error("the bytes differ")
		}
	})
}

func TestAResetReachesThePeerWithItsCode(t *testing.T) {
	eachWay(t, func(t *testing.T, c *Conn, peer *webtransport.Session) {
		s := c.OpenSend()
		s.Write(nil, make([]byte, 60<<10))
		in := must(peer.AcceptUniStream(t.Context()))
		s.Reset(0x40)
		_, err := io.ReadAll(in)
		if reset, is := errors.AsType[*webtransport.StreamError](err); !is || reset.ErrorCode != 0x40 {
			t.Errorf("the peer got %v", err)
		}
	})
}

func TestAStreamThatIsStoppedOrOutlivesItsSessionIsNotBusyForEver(t *testing.T) {
	eachWay(t, func(t *testing.T, c *Conn, peer *webtransport.Session) {
		for _, end := range []func(*webtransport.ReceiveStream){
			func(in *webtransport.ReceiveStream) { in.CancelRead(1) },
			func(*webtransport.ReceiveStream) { c.Close(wire.NoError, "") },
		} {
			s := c.OpenSend()
			s.Write(nil, make([]byte, 60<<10))
			in := must(peer.AcceptUniStream(t.Context()))
			if !s.Busy() {
				t.Error("it is not busy")
			}
			end(in)
			<-c.Wakeups()
			if time.Sleep(10 * time.Millisecond); s.Busy() {
				t.Error("it is still busy")
			}
		}
	})
}
