package server

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/parse/varint"
)

func TestAViewersLongTrackNameDoesNotCostAnEdgeItsUpstream(t *testing.T) {
	simulate(t, empty, func(s *sim) {
		origin := s.edgeOf(Config{})
		if err := origin.add("a/b", newMadeUp(1, nil, opusLadder[:1])); err != nil {
			s.Fatal(err)
		}
		// The edge goes by the first spelling of the namespace, which is a byte longer.
		viewer, session := s.newPeer(wire.Setup{}), origin.Sessions()[0].ID
		viewer.ask(&wire.Subscribe{Track: wire.Track{Namespace: wire.Namespace{"a/b"}, Name: "catalog"}}, wire.Params{})
		long := viewer.ask(&wire.Subscribe{Track: wire.Track{Namespace: wire.Namespace{"a", "b"}, Name: strings.Repeat("n", 4094)}}, wire.Params{})
		viewer.run(2 * time.Second)
		if sessions := origin.Sessions(); len(sessions) != 1 || sessions[0].ID != session {
			s.Error("the edge lost its session")
		}
		s.wantRefusal(long, wire.NotSupported)
	})
}

func TestAPublisherIsAskedForNoMoreThan256TracksAtOnce(t *testing.T) {
	simulate(t, setup{link: wide, via: route{draft: wire.Draft16}}, func(s *sim) {
		publisher, _ := s.announcer(chatRoom)
		peers := []*peer{publisher}
		var calls []*call
		for i := range 3 {
			viewer := s.newPeer(wire.Setup{})
			peers = append(peers, viewer)
			for j := range 100 {
				track := wire.Track{Namespace: wire.Namespace{"interop", "room", fmt.Sprint(i)}, Name: fmt.Sprint(j)}
				calls = append(calls, viewer.send(&wire.Subscribe{Track: track}, wire.Params{}))
			}
		}
		// The publisher does not read, so it refuses nothing itself.
		runAll(time.Second, peers[1:]...)
		refused := 0
		for _, c := range calls {
			if e := latest[*wire.RequestError](c); e != nil && e.Code == wire.ExcessiveLoad && strings.Contains(e.Reason, "256 tracks") {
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
	simulate(t, empty, func(s *sim) {
		publisher, viewer, _, downstream := s.relayed(&wire.SubscribeOK{Properties: properties})
		runAll(time.Second, publisher, viewer)
		s.wantRefusal(downstream, wire.NotSupported)

		pushed := publisher.send(&wire.Publish{Track: wire.Track{Namespace: wire.Namespace{"n"}, Name: "t"}, Properties: properties}, wire.Params{})
		publisher.run(time.Second)
		s.wantRefusal(pushed, wire.NotSupported)
		select {
		case <-publisher.conn.Done():
			s.Error("the publisher's session has ended")
		case <-viewer.conn.Done():
			s.Error("the viewer's session has ended")
		default:
		}
	})
}
