package quic

import (
	"context"
	"crypto/sha256"
	"errors"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"
	"github.com/quic-go/webtransport-go"

	"github.com/playahead/playahead/internal/moqt/wire"
)

// dialWeb dials a WebTransport server, whose requests go to handle.
func (l *link) dialWeb(ctx context.Context, handle func(upgrade func() *webtransport.Session, conn *quic.Conn)) (*Conn, error) {
	go func() {
		conn, server := must(l.listener.Accept(ctx)), &webtransport.Server{H3: &http3.Server{}}
		server.H3.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			handle(func() *webtransport.Session { return must(server.Upgrade(w, r)) }, conn)
		})
		_ = server.ServeQUICConn(conn)
	}()
	sum := sha256.Sum256(l.secure.Certificates[0].Certificate[0])
	return Dialer{Fingerprint: sum[:], Socket: l.far}.Dial(ctx, "https://"+l.near.LocalAddr().String())
}

func TestDiallingAServerThatNeverAnswersEndsWithItsContext(t *testing.T) {
	withLink(t, http3.NextProtoH3, func(t *testing.T, l *link) {
		ctx, cancel := context.WithTimeout(t.Context(), 5*time.Second)
		defer cancel()
		start := time.Now()
		_, err := l.dialWeb(ctx, func(func() *webtransport.Session, *quic.Conn) { time.Sleep(30 * time.Second) })
		if !errors.Is(err, context.DeadlineExceeded) || time.Since(start) != 5*time.Second {
			t.Errorf("got %v after %v", err, time.Since(start))
		}
	})
}

func TestAClientThatVanishesOnceItIsDoneHasToldItsServer(t *testing.T) {
	withLink(t, http3.NextProtoH3, func(t *testing.T, l *link) {
		servers := make(chan *quic.Conn, 1)
		c := must(l.dialWeb(t.Context(), func(upgrade func() *webtransport.Session, conn *quic.Conn) { upgrade(); servers <- conn }))
		c.Close(wire.NoError, "")
		<-c.Done()
		if c.quic.Context().Err() == nil {
			t.Error("the connection has yet to be closed")
		}
		l.far.Close()
		if got := closeReason(<-servers); !strings.Contains(got, "(remote)") {
			t.Error("the server's connection ended with", got)
		}
	})
}

func TestAClientLearnsWhyItsSessionEnded(t *testing.T) {
	for want, end := range map[string]func(*webtransport.Session, *quic.Conn){
		"of the session": func(s *webtransport.Session, _ *quic.Conn) { _ = s.CloseWithError(1, "of the session") },
		"Application error 0x100 (remote): of the connection": func(_ *webtransport.Session, c *quic.Conn) {
			_ = c.CloseWithError(0x100, "of the connection")
		},
	} {
		withLink(t, http3.NextProtoH3, func(t *testing.T, l *link) {
			c := must(l.dialWeb(t.Context(), func(upgrade func() *webtransport.Session, conn *quic.Conn) {
				session := upgrade()
				time.Sleep(time.Second)
				end(session, conn)
			}))
			<-c.Done()
			if c.Err().Error() != want {
				t.Errorf("got %q, want %q", c.Err(), want)
			}
		})
	}
}
