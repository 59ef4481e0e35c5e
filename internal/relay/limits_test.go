package relay_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/parse/varint"
	"github.com/playahead/playahead/internal/sim"
)

func TestObjectOverTheLimitCostsOnlyItsStream(t *testing.T) {
	sim.Run(t, sim.Empty, func(s *sim.Sim) {
		publisher, viewer, upstream, downstream := s.Relayed(&wire.SubscribeOK{})
		g := publisher.Subgroup(upstream, wire.StreamHeader{})
		g.Object(sim.Numbered(0), "fits")
		sim.Settle(publisher, viewer)
		g.Writer.Begin(wire.Location{Object: 1}, 16<<20+1)
		g.Writer.Write(nil)
		sim.Settle(publisher, viewer)
		publisher.Say(upstream, 1, "next")
		sim.Settle(publisher, viewer)
		s.WantHeard(downstream, "fits", "next")
		if downstream.Resets != 1 {
			s.Errorf("%d streams were reset", downstream.Resets)
		}
	})
}

func TestAViewersLongTrackNameDoesNotCostAnEdgeItsUpstream(t *testing.T) {
	sim.Run(t, sim.Empty, func(s *sim.Sim) {
		origin := edgeOf(s, sim.Config{})
		if err := origin.Add("a/b", sim.NewSource(1, nil, sim.OpusLadder[:1])); err != nil {
			s.Fatal(err)
		}
		// The edge goes by the first spelling of the namespace, which is a byte longer.
		viewer, session := s.NewPeer(wire.Setup{}), origin.Viewers()[0].ID
		viewer.Ask(&wire.Subscribe{Track: wire.Track{Namespace: wire.Namespace{"a/b"}, Name: "catalog"}}, wire.Params{})
		long := viewer.Ask(&wire.Subscribe{Track: wire.Track{Namespace: wire.Namespace{"a", "b"}, Name: strings.Repeat("n", 4094)}}, wire.Params{})
		viewer.Run(2 * time.Second)
		if sessions := origin.Viewers(); len(sessions) != 1 || sessions[0].ID != session {
			s.Error("the edge lost its session")
		}
		s.WantRefusal(long, wire.NotSupported)
	})
}

func TestAPublisherIsAskedForNoMoreThan256TracksAtOnce(t *testing.T) {
	sim.Run(t, sim.Setup{Link: sim.Wide, Via: sim.Route{Draft: wire.Draft16}}, func(s *sim.Sim) {
		publisher, _ := s.Announcer(sim.ChatRoom)
		peers := []*sim.Peer{publisher}
		var calls []*sim.Call
		for i := range 3 {
			viewer := s.NewPeer(wire.Setup{})
			peers = append(peers, viewer)
			for j := range 100 {
				track := wire.Track{Namespace: wire.Namespace{"interop", "room", fmt.Sprint(i)}, Name: fmt.Sprint(j)}
				calls = append(calls, viewer.Send(&wire.Subscribe{Track: track}, wire.Params{}))
			}
		}
		// The publisher does not read, so it refuses nothing itself.
		sim.RunAll(time.Second, peers[1:]...)
		refused := 0
		for _, c := range calls {
			if e := sim.Latest[*wire.RequestError](c); e != nil && e.Code == wire.ExcessiveLoad && strings.Contains(e.Reason, "256 tracks") {
				refused++
			}
		}
		if refused != len(calls)-256 {
			s.Errorf("%d of %d were refused", refused, len(calls))
		}
	})
}

func TestATrackWhosePropertiesFillAMessageIsRefusedAndEndsNoSession(t *testing.T) {
	const size = 65_520
	properties := wire.Properties(varint.Append64([]byte{0x21}, size)) + wire.Properties(strings.Repeat("p", size))
	sim.Run(t, sim.Empty, func(s *sim.Sim) {
		publisher, viewer, _, downstream := s.Relayed(&wire.SubscribeOK{Properties: properties})
		sim.RunAll(time.Second, publisher, viewer)
		s.WantRefusal(downstream, wire.NotSupported)

		pushed := publisher.Send(&wire.Publish{Track: wire.Track{Namespace: wire.Namespace{"n"}, Name: "t"}, Properties: properties}, wire.Params{})
		publisher.Run(time.Second)
		s.WantRefusal(pushed, wire.NotSupported)
		select {
		case <-publisher.Conn.Done():
			s.Error("the publisher's session has ended")
		case <-viewer.Conn.Done():
			s.Error("the viewer's session has ended")
		default:
		}
	})
}
