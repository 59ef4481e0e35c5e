package quic

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"io"
	"net/http"
	"sync/atomic"
	"testing"
	"time"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"
	"github.com/quic-go/quic-go/qlog"
	"github.com/quic-go/quic-go/qlogwriter"
	"github.com/quic-go/webtransport-go"

	"github.com/playahead/playahead/internal/moqt/wire"
)

// eachWay connects our server's end to webtransport-go's client, over 1 Mbit/s.
// The server writes directly unless the client asks for session flow control.
func eachWay(t *testing.T, test func(*testing.T, *Conn, *webtransport.Session)) {
	limits := &webtransport.Config{MaxIncomingStreams: 9, MaxIncomingUniStreams: 9, MaxIncomingData: 20 << 10}
	for name, flowControl := range map[string]*webtransport.Config{"direct": nil, "with flow control": limits} {
		t.Run(name, func(t *testing.T) {
			onLink(t, http3.NextProtoH3, Config(false), func(t *testing.T, accepted, client *quic.Conn) {
				conns := make(chan *Conn, 1)
				server := &webtransport.Server{H3: &http3.Server{}, Config: limits}
				server.H3.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
					c := NewConn(must(server.Upgrade(w, r)), accepted)
					c.WriteDirectly(w.(http3.HTTPStreamer).HTTPStream(), w.(http3.Settingser).Settings())
					conns <- c
				})
				go func() { _ = server.ServeQUICConn(accepted) }()
				defer server.Close()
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
		s.Finish()
		if !bytes.Equal(<-received, sent) {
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
			time.Sleep(10 * time.Millisecond)
			if s.Busy() {
				t.Error("it is still busy")
			}
		}
	})
}

// onSent is a tracer that is called for each STREAM frame that leaves.
type onSent func(*qlog.StreamFrame)

func (f onSent) SupportsSchemas(string) bool      { return true }
func (f onSent) AddProducer() qlogwriter.Recorder { return f }
func (f onSent) Close() error                     { return nil }

func (f onSent) RecordEvent(event qlogwriter.Event) {
	packet, _ := event.(qlog.PacketSent)
	for _, frame := range packet.Frames {
		if data, is := frame.Frame.(*qlog.StreamFrame); is {
			f(data)
		}
	}
}

// Direct streams call QUIC from its tracer, and under a lock that the tracer takes.
// This runs in real time, which goes on while a goroutine waits for a lock.
func TestQUICHoldsNoLockWhileItCallsItsTracer(t *testing.T) {
	var hook atomic.Pointer[func()]
	config := Config(false)
	config.Tracer = func(context.Context, bool, quic.ConnectionID) qlogwriter.Trace {
		return onSent(func(*qlog.StreamFrame) {
			if f := hook.Swap(nil); f != nil {
				(*f)()
			}
		})
	}
	l := newLink(wire.Draft18.Protocol, config)
	defer l.close()
	conn, _ := l.connect(t, Config(false))
	stream, result := must(conn.OpenStream()), make(chan error, 1)
	hook.Store(new(func() {
		called := make(chan error, 1)
		go func() {
			other, err := conn.OpenUniStream()
			if err == nil {
				err = errors.Join(stream.TryWriteAll([]byte("more")), stream.Close(), stream.SetReadDeadline(time.Now()))
				other.SetReliableBoundary()
				other.CancelWrite(0)
				stream.CancelRead(0)
			}
			called <- err
		}()
		select {
		case err := <-called:
			result <- err
		case <-time.After(20 * time.Second):
			result <- errors.New("quic-go now calls its tracer under a lock, so direct streams would deadlock")
		}
	}))
	must(stream.Write([]byte("first")))
	select {
	case err := <-result:
		if err != nil {
			t.Error(err)
		}
	case <-time.After(time.Minute):
		t.Error("quic-go no longer shows its tracer the STREAM frames that it sends")
	}
}
