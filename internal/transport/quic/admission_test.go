package quic_test

import (
	"errors"
	"testing"
	"time"

	quicgo "github.com/quic-go/quic-go"

	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/sim"
	"github.com/playahead/playahead/internal/transport"
)

func withLimit(connections int64) sim.Setup {
	c := audioOnly
	c.Config.Adjust = func(s *sim.Server) { s.Listener.MaxConnections = connections }
	return c
}

func TestConnectionsBeyondTheLimitAreRefusedInTheHandshake(t *testing.T) {
	sim.Run(t, withLimit(2), func(s *sim.Sim) {
		first, second := s.NewPeer(wire.Setup{}), s.NewPeer(wire.Setup{})
		socket := s.Network.ClientSocket()
		defer socket.Close()
		asked := time.Now()
		_, err := s.Via.Dial(s.Ctx, s.Server, s.Address+transport.URLPath, socket)
		if refusal, is := errors.AsType[*quicgo.TransportError](err); !is || refusal.ErrorCode != quicgo.ConnectionRefused || time.Since(asked) > time.Second {
			s.Errorf("after %v the third got %v", time.Since(asked), err)
		}
		if !second.AskForCatalog().Established() || len(s.Transcript.With("refused a connection")) == 0 {
			s.Error("the second was disturbed, or the log says nothing")
		}
		first.Close(wire.NoError, "")
		time.Sleep(15 * time.Second)
		if !s.NewPeer(wire.Setup{}).AskForCatalog().Established() {
			s.Error("a closed connection still counts")
		}
	})
}

func TestFromHalfTheLimitAClientMustFirstProveItsAddress(t *testing.T) {
	sim.Run(t, withLimit(2), func(s *sim.Sim) {
		connect := func() time.Duration {
			began := time.Now()
			s.NewPeer(wire.Setup{})
			return time.Since(began)
		}
		if below, above := connect(), connect(); above-below < 45*time.Millisecond {
			s.Errorf("connecting takes %v, and then %v, which has no round trip for a Retry", below, above)
		}
	})
}
