package quic

import (
	"context"
	"crypto/sha256"
	"crypto/tls"
	"net"
	"net/http"
	"net/http/httptest"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"
	"github.com/quic-go/webtransport-go"

	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/transport"
)

// rawStream returns a WebTransport client, and a stream to it that has begun to arrive, as QUIC sees it.
func rawStream(t *testing.T) (*Conn, *quic.Stream) {
	donor := httptest.NewTLSServer(nil)
	donor.Close()
	certificate := donor.TLS.Certificates[0]
	socket, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	accepted := make(chan *quic.Conn, 1)
	server := &webtransport.Server{H3: &http3.Server{
		TLSConfig: http3.ConfigureTLSConfig(&tls.Config{Certificates: []tls.Certificate{certificate}}), QUICConfig: Config(false),
		ConnContext: func(ctx context.Context, c *quic.Conn) context.Context { accepted <- c; return ctx },
	}}
	server.H3.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { _, _ = server.Upgrade(w, r) })
	go func() { _ = server.Serve(socket) }()
	t.Cleanup(func() { server.Close(); socket.Close() })

	sum := sha256.Sum256(certificate.Certificate[0])
	client, err := Dialer{Fingerprint: sum[:]}.Dial(t.Context(), "https://"+socket.LocalAddr().String())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { client.Close(wire.NoError, ""); <-client.Done() })
	stream, err := (<-accepted).OpenStream()
	if err == nil {
		_, err = stream.Write([]byte{0x40, 0x41, 0, 'x'}) // WebTransport's header for session 0, and a byte
	}
	if err != nil {
		t.Fatal(err)
	}
	return client, stream
}

func await(t *testing.T, c *Conn, kind moqt.InputKind) moqt.Input {
	t.Helper()
	for {
		select {
		case in := <-c.Inputs():
			if in.Kind == kind {
				return in
			}
		case <-time.After(10 * time.Second):
			t.Fatalf("no input of kind %d came", kind)
		}
	}
}

func TestAResetWithACodeFromOutsideWebTransportIsStillAReset(t *testing.T) {
	client, stream := rawStream(t)
	await(t, client, moqt.Bytes)
	stream.CancelWrite(quic.StreamErrorCode(http3.ErrCodeRequestCanceled))
	await(t, client, moqt.WasReset)
}

// awaitParked waits until some call is blocked in webtransport-go for the end of its session, or until no call is.
func awaitParked(t *testing.T, parked bool, meanwhile func()) {
	t.Helper()
	stacks := make([]byte, 1<<20)
	for end := time.Now().Add(10 * time.Second); strings.Contains(string(stacks[:runtime.Stack(stacks, true)]), "handleSessionGoneError") != parked; meanwhile() {
		time.Sleep(time.Millisecond)
		if time.Now().After(end) {
			t.Fatalf("a call waits for the session's end: %v", !parked)
		}
	}
}

func TestAStreamWhoseSessionIsFalselySaidToBeGoneLeavesNoGoroutine(t *testing.T) {
	client, stream := rawStream(t)
	ours := await(t, client, moqt.Bytes).Stream
	stream.CancelWrite(webtransport.WTSessionGoneErrorCode)
	awaitParked(t, true, func() {})
	awaitParked(t, false, func() { ours.Stop(wire.Cancelled) })

	stream.CancelRead(webtransport.WTSessionGoneErrorCode)
	awaitParked(t, true, func() { ours.Write(nil, []byte("x")) })
	awaitParked(t, false, func() { ours.Reset(wire.Cancelled) })
}

func TestALongOrDamagedCloseReasonArrivesAsText(t *testing.T) {
	onLink(t, wire.Draft18.Protocol, nil, func(t *testing.T, server, peer *quic.Conn) {
		NewNativeConn(server, moqt.Native{}).Close(wire.InternalError, "\xff"+strings.Repeat("€", 1000))
		if got := closeReason(peer); !strings.HasSuffix(got, ": ?"+strings.Repeat("€", 170)) {
			t.Error("the peer got", got)
		}
	})
}

func TestStreamsThatAreStoppedWhileTheyWaitForFlowControlAreGivenBack(t *testing.T) {
	eachWay(t, func(t *testing.T, c *Conn, peer *webtransport.Session) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
		defer cancel()
		// Nobody reads this stream, so it uses up the session's window.
		c.OpenSend().Write(nil, make([]byte, 30<<10))
		time.Sleep(time.Second)
		for i := range 2 * transport.MaxStreams {
			theirs, err := peer.OpenStreamSync(ctx)
			if err != nil {
				t.Fatalf("stream %d: %v", i, err)
			}
			theirs.Close()
			await(t, c, moqt.Finished).Stream.Write(nil, []byte("reply"))
			theirs.CancelRead(0)
			await(t, c, moqt.WasStopped).Stream.Finish()
		}
	})
}
