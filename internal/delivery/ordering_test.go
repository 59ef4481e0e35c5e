package delivery_test

import (
	"slices"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/sim"
)

// A rawStream is a draft 18 request stream on which a test chooses the IDs, and so their order.
type rawStream struct {
	moqt.Stream
	peer *sim.Peer
}

func raw(p *sim.Peer, messages ...wire.Message) rawStream {
	s := rawStream{p.Conn.OpenBidi(), p}
	s.say(messages...)
	return s
}

// say sends messages in one piece.
func (s rawStream) say(messages ...wire.Message) {
	var b []byte
	for _, m := range messages {
		b, _ = wire.Draft18.AppendMessage(b, m)
	}
	s.Write(b, nil)
}

// replies returns what comes on the stream in the next 200 ms.
func (s rawStream) replies() (messages []wire.Message) {
	var b []byte
	for end := time.After(200 * time.Millisecond); ; {
		select {
		case in := <-s.peer.Conn.Inputs():
			if in.Stream == s.Stream {
				b = append(b, in.Data...)
			}
		case <-end:
			for {
				m, n, _ := wire.Draft18.ParseMessage(b)
				if n == 0 {
					return messages
				}
				messages, b = append(messages, m), b[n:]
			}
		}
	}
}

func numberedRequest(id uint64, params wire.Params) wire.RequestHead {
	return wire.RequestHead{ID: id, Params: params}
}

func wantFetchOK(s *sim.Sim, replies []wire.Message, count int) {
	s.Helper()
	if len(replies) != count {
		s.Fatalf("got the replies %+v; want %d", replies, count)
	}
	if _, is := replies[0].(*wire.FetchOK); !is {
		s.Errorf("the first reply is %#v", replies[0])
	}
}

func TestTheSetWithTheLowestRequestIDAdaptsWhicheverArrivesFirst(t *testing.T) {
	sim.Run(t, sim.Roomy, func(s *sim.Sim) {
		p := s.NewPeer(sim.OffersMMF)
		raw(p, &wire.Subscribe{RequestHead: numberedRequest(4, wire.Params{}), Track: sim.LiveTrack(sim.LowVideo + ".cmaf")})
		p.Run(200 * time.Millisecond)
		raw(p, &wire.Subscribe{RequestHead: numberedRequest(0, wire.Params{}), Track: sim.LiveTrack(sim.LowVideo)})
		raw(p, &wire.Subscribe{RequestHead: numberedRequest(2, wire.Params{}), Track: sim.LiveTrack(sim.MidVideo)})
		p.Run(8 * time.Second)
		if sending := s.Status().Sending; !slices.Contains(sending, sim.MidVideo) {
			s.Errorf("sending %q", sending)
		}
	})
}

func TestAJoiningFetchIsAnsweredBeforeItsUpdate(t *testing.T) {
	sim.Run(t, sim.Roomy, func(s *sim.Sim) {
		p := s.NewPeer(wire.Setup{})
		p.Ask(&wire.Subscribe{Track: sim.LiveTrack(sim.LowVideo)}, wire.Params{})
		wantFetchOK(s, raw(p,
			&wire.Fetch{RequestHead: numberedRequest(2, wire.Params{}), Type: wire.RelativeJoining},
			&wire.RequestUpdate{RequestHead: numberedRequest(4, wire.Params{Priority: new(uint8(1))})},
		).replies(), 2)
	})
}

func TestAJoiningFetchWaitsForTheUpdateThatItOvertook(t *testing.T) {
	sim.Run(t, sim.Roomy, func(s *sim.Sim) {
		p := s.NewPeer(wire.Setup{})
		sub := raw(p, &wire.Subscribe{RequestHead: numberedRequest(0, wire.Params{Forward: new(false)}), Track: sim.LiveTrack(sim.LowVideo)})
		fetch := raw(p, &wire.Fetch{RequestHead: numberedRequest(4, wire.Params{}), Type: wire.RelativeJoining})
		early := fetch.replies()
		sub.say(&wire.RequestUpdate{RequestHead: numberedRequest(2, wire.Params{Forward: new(true)})})
		wantFetchOK(s, append(early, fetch.replies()...), 1)
	})
}
