package delivery_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/sim"
	"github.com/playahead/playahead/mmf"
)

func TestOnlyAnMMFSessionHasSwitchingSets(t *testing.T) {
	sim.EachRoute(t, sim.Roomy, func(s *sim.Sim) {
		plain, adaptive := s.NewPeer(wire.Setup{}), s.NewPeer(sim.OffersMMF)
		subscribe := func(p *sim.Peer, names ...string) (calls []*sim.Call) {
			for _, name := range names {
				calls = append(calls, p.Send(&wire.Subscribe{Track: sim.LiveTrack(name)}, sim.Filter(wire.Filter{Type: wire.NextGroupStart})))
			}
			return calls
		}
		both, set := subscribe(plain, sim.LowVideo, sim.MidVideo), subscribe(adaptive, sim.LowVideo, sim.MidVideo)
		set = append(set, subscribe(adaptive, sim.LowVideo+".cmaf")...)
		for range 800 {
			plain.Run(5 * time.Millisecond)
			adaptive.Run(5 * time.Millisecond)
		}
		for _, c := range append(both, set[2]) {
			requireRun(s, c.Objects, wire.Location{Group: c.Largest().Group + 1}, 200)
		}
		if len(set[0].Objects) == 0 || len(set[1].Objects) == 0 {
			s.Fatalf("the set did not start on its first track and go up: %d and %d objects", len(set[0].Objects), len(set[1].Objects))
		}
		requireRun(s, slices.Concat(set[0].Objects, set[1].Objects), set[0].Objects[0], 200)
	})
}

// A relayedLadder is another publisher's two renditions, and an MMF viewer that has started on the higher.
type relayedLadder struct {
	publisher, viewer    *sim.Peer
	upstream, downstream map[string]*sim.Call
}

func newRelayedLadder(s *sim.Sim) *relayedLadder {
	const text = `{"version":"1","tracks":[{"name":"low","packaging":"cmaf","role":"video","altGroup":1,"bitrate":1000},` +
		`{"name":"high","packaging":"cmaf","role":"video","altGroup":1,"bitrate":2000}]}`
	l := &relayedLadder{viewer: s.NewPeer(wire.Setup{Feedback: uint64(mmf.OutputFeedback)}), upstream: map[string]*sim.Call{}, downstream: map[string]*sim.Call{}}
	l.publisher, _ = s.Announcer(sim.ChatRoom)
	for i, name := range []string{"catalog", "high", "low"} {
		l.downstream[name] = l.viewer.Send(&wire.Subscribe{Track: wire.Track{Namespace: sim.ChatRoom, Name: name}}, wire.Params{})
		sim.Settle(l.publisher, l.viewer)
		l.upstream[name] = l.publisher.Asked[i]
		l.upstream[name].Accept(&wire.SubscribeOK{})
		if i == 0 {
			l.publisher.Say(l.upstream[name], 0, text)
		}
		sim.Settle(l.publisher, l.viewer)
	}
	return l
}

func TestSwitchingSetTakesAStreamForEachObject(t *testing.T) {
	sim.Run(t, sim.Empty, func(s *sim.Sim) {
		l := newRelayedLadder(s)
		for id := range uint64(3) {
			for _, name := range []string{"low", "high"} {
				g := l.publisher.Subgroup(l.upstream[name], wire.StreamHeader{Group: 1, Subgroup: id, FirstObject: true})
				g.Object(sim.Numbered(id), fmt.Sprint(id))
				g.Finish()
			}
			sim.Settle(l.publisher, l.viewer)
		}
		s.WantHeard(l.downstream["high"], "0", "1", "2")
		s.WantHeard(l.downstream["low"])
	})
}

func TestViewerWaitsOnlyOnceForARenditionThatHasGoneQuiet(t *testing.T) {
	sim.Run(t, sim.Empty, func(s *sim.Sim) {
		l := newRelayedLadder(s)
		stuck := l.publisher.Subgroup(l.upstream["high"], wire.StreamHeader{Group: 1})
		stuck.Object(sim.Numbered(0), "1") // The stream stays open.
		l.publisher.Say(l.upstream["low"], 1, "1")
		sim.Settle(l.publisher, l.viewer)
		l.publisher.Say(l.upstream["low"], 2, "2")
		sim.RunAll(time.Second, l.publisher, l.viewer)
		l.publisher.Say(l.upstream["low"], 3, "3")
		sim.RunAll(100*time.Millisecond, l.publisher, l.viewer) // This allows for the network alone, and not for a second wait.
		s.WantHeard(l.downstream["high"], "1")
		s.WantHeard(l.downstream["low"], "2", "3")
		if chosen := s.Status().Video; chosen != "low" {
			s.Errorf("the server still chooses %s", chosen)
		}
	})
}
