package quic

import (
	"context"
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/webtransport-go"

	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/transport"
)

// closeReason waits a little, and returns what the peer has been told of the connection's end.
func closeReason(peer *quic.Conn) string {
	time.Sleep(time.Second)
	return fmt.Sprint(context.Cause(peer.Context()))
}

func TestAPeerThatDoesNotReadIsClosedAtEachLimit(t *testing.T) {
	noStreams, noWindow := &quic.Config{MaxIncomingUniStreams: -1}, &quic.Config{MaxIncomingUniStreams: 1 << 30, InitialStreamReceiveWindow: 1}
	sendStream := func(size int) func(*Conn, *Stream) {
		return func(c *Conn, _ *Stream) {
			s := c.OpenSend().(*Stream)
			s.Write(nil, make([]byte, size))
			s.Finish()
		}
	}
	for name, c := range map[string]struct {
		peer *quic.Config
		send func(c *Conn, first *Stream)
		fit  int
		want string
	}{
		"one stream":            {noStreams, func(_ *Conn, first *Stream) { first.Write(nil, make([]byte, 1<<10)) }, 257, "256 KiB"},
		"all streams":           {noWindow, sendStream(128 << 10), 128, "16 MiB"},
		"streams that wait":     {noStreams, sendStream(10), maxOwnStreams - 1, "4096 streams"},
		"streams that QUIC has": {noWindow, sendStream(10), maxOwnStreams - 1, "4096 streams"},
	} {
		t.Run(name, func(t *testing.T) {
			onLink(t, wire.Draft18.Protocol, c.peer, func(t *testing.T, server, peer *quic.Conn) {
				conn := NewNativeConn(server, moqt.Native{})
				first := conn.OpenSend().(*Stream)
				for range c.fit {
					c.send(conn, first)
				}
				if got := closeReason(peer); got != "<nil>" {
					t.Fatal("within the limit:", got)
				}
				c.send(conn, first)
				if got := closeReason(peer); !strings.Contains(got, c.want) {
					t.Error("beyond the limit:", got)
				}
			})
		})
	}
}

func TestHoweverAStreamEndsItLeavesTheBacklog(t *testing.T) {
	eachWay(t, func(t *testing.T, c *Conn, peer *webtransport.Session) {
		go func() {
			for {
				select {
				case <-c.Inputs():
				case <-c.Done():
					return
				}
			}
		}()
		for name, end := range map[string]func(*Stream, *webtransport.ReceiveStream){
			"finished": func(s *Stream, in *webtransport.ReceiveStream) { s.Finish(); must(io.ReadAll(in)) },
			"reset":    func(s *Stream, in *webtransport.ReceiveStream) { s.Reset(0); _, _ = io.ReadAll(in) },
			"stopped":  func(_ *Stream, in *webtransport.ReceiveStream) { in.CancelRead(0) },
		} {
			c.OpenSend().(*Stream).Reset(0)
			c.OpenBidi().Reset(0)
			s := c.OpenSend().(*Stream)
			s.Write(nil, make([]byte, 60<<10))
			for {
				// The stream that was reset at once may arrive too.
				if in := must(peer.AcceptUniStream(t.Context())); s.Carries(transport.Frame{Stream: int64(in.StreamID())}) {
					end(s, in)
					break
				}
			}
			time.Sleep(time.Second)
			if streams, bytes := c.backlog.streams.Load(), c.backlog.bytes.Load(); streams != 0 || bytes != 0 {
				t.Errorf("%s: %d streams and %d bytes are left", name, streams, bytes)
			}
		}
	})
}
