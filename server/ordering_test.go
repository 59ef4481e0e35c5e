package server

import (
	"slices"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
)

// A rawStream is a draft 18 request stream on which a test chooses the IDs, and so their order.
type rawStream struct {
	moqt.Stream
	peer *peer
}

func (p *peer) raw(messages ...wire.Message) rawStream {
	s := rawStream{p.conn.OpenBidi(), p}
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
		case in := <-s.peer.conn.Inputs():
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

func (s *sim) wantFetchOK(replies []wire.Message, count int) {
	s.Helper()
	if len(replies) != count {
		s.Fatalf("got the replies %+v; want %d", replies, count)
	}
	if _, is := replies[0].(*wire.FetchOK); !is {
		s.Errorf("the first reply is %#v", replies[0])
	}
}

func TestTheSetWithTheLowestRequestIDAdaptsWhicheverArrivesFirst(t *testing.T) {
	simulate(t, roomy, func(s *sim) {
		p := s.newPeer(offersMMF)
		p.raw(&wire.Subscribe{RequestHead: numberedRequest(4, wire.Params{}), Track: liveTrack(lowVideo + ".cmaf")})
		p.run(200 * time.Millisecond)
		p.raw(&wire.Subscribe{RequestHead: numberedRequest(0, wire.Params{}), Track: liveTrack(lowVideo)})
		p.raw(&wire.Subscribe{RequestHead: numberedRequest(2, wire.Params{}), Track: liveTrack(midVideo)})
		p.run(8 * time.Second)
		if sending := s.session().Sending; !slices.Contains(sending, midVideo) {
			s.Errorf("sending %q", sending)
		}
	})
}

func TestAJoiningFetchIsAnsweredBeforeItsUpdate(t *testing.T) {
	simulate(t, roomy, func(s *sim) {
		p := s.newPeer(wire.Setup{})
		p.ask(&wire.Subscribe{Track: liveTrack(lowVideo)}, wire.Params{})
		s.wantFetchOK(p.raw(
			&wire.Fetch{RequestHead: numberedRequest(2, wire.Params{}), Type: wire.RelativeJoining},
			&wire.RequestUpdate{RequestHead: numberedRequest(4, wire.Params{Priority: new(uint8(1))})},
		).replies(), 2)
	})
}

func TestAJoiningFetchWaitsForTheUpdateThatItOvertook(t *testing.T) {
	simulate(t, roomy, func(s *sim) {
		p := s.newPeer(wire.Setup{})
		sub := p.raw(&wire.Subscribe{RequestHead: numberedRequest(0, wire.Params{Forward: new(false)}), Track: liveTrack(lowVideo)})
		fetch := p.raw(&wire.Fetch{RequestHead: numberedRequest(4, wire.Params{}), Type: wire.RelativeJoining})
		early := fetch.replies()
		sub.say(&wire.RequestUpdate{RequestHead: numberedRequest(2, wire.Params{Forward: new(true)})})
		s.wantFetchOK(append(early, fetch.replies()...), 1)
	})
}

func TestARelayedGroupGoesOnWhenForwardingResumes(t *testing.T) {
	simulate(t, empty, func(s *sim) {
		publisher, viewer, upstream, downstream := s.relayed(&wire.SubscribeOK{})
		g := publisher.subgroup(upstream, wire.StreamHeader{})
		for id, forward := range []bool{true, false, true} {
			downstream.Update(wire.Params{Forward: &forward})
			settle(publisher, viewer)
			g.object(numbered(uint64(id)), "abc"[id:id+1])
			settle(publisher, viewer)
		}
		s.wantHeard(downstream, "a", "c")
	})
}

func TestAnUpdateMovesTheStartWithinARelayedGroup(t *testing.T) {
	simulate(t, empty, func(s *sim) {
		publisher, viewer, upstream, downstream := s.relayed(&wire.SubscribeOK{})
		g := publisher.subgroup(upstream, wire.StreamHeader{})
		g.object(numbered(0), "a")
		settle(publisher, viewer)
		downstream.Update(filter(wire.Filter{Type: wire.AbsoluteStart, Start: wire.Location{Object: 2}}))
		settle(publisher, viewer)
		g.object(numbered(1), "b")
		g.object(numbered(2), "c")
		settle(publisher, viewer)
		s.wantHeard(downstream, "a", "c")
	})
}

func TestTheRelayKeepsToThePublishersDeliveryTimeout(t *testing.T) {
	simulate(t, empty, func(s *sim) {
		publisher, viewer, upstream, downstream := s.relayed(&wire.SubscribeOK{Properties: "\x02\x64"}) // 100 ms
		downstream.Update(wire.Params{ObjectTimeout: new(uint64(60_000))})
		settle(publisher, viewer)
		g := publisher.subgroup(upstream, wire.StreamHeader{})
		g.object(numbered(0), "on time")
		settle(publisher, viewer)
		g.object(numbered(1), string(payload[:250_000])) // more than a new connection carries in 100 ms
		g.object(numbered(2), "late")
		if runAll(5*time.Second, publisher, viewer); slices.Contains(downstream.heard(), "late") || downstream.resets != 1 {
			s.Errorf("%d objects and %d resets", len(downstream.objects), downstream.resets)
		}
	})
}
