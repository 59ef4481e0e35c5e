package session_test

import (
	"testing"
	"time"

	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/sim"
	"github.com/playahead/playahead/internal/sim/netsim"
)

func smallSetup(config sim.Config) sim.Setup {
	return sim.Setup{Link: netsim.Conditions{Rate: 10 * sim.Mbit}, Audio: sim.OpusLadder[:1], Config: config}
}

func TestAFullServerRefusesViewersUntilOneLeavesButTakesPublishers(t *testing.T) {
	sim.EachRoute(t, smallSetup(sim.Config{MaxViewers: 1, PublishKey: "key"}), func(s *sim.Sim) {
		publish := func(name string) {
			p := s.NewPeer(wire.Setup{Tokens: []wire.Token{{Value: "key"}}})
			if c := p.Ask(&wire.PublishNamespace{Namespace: wire.Namespace{name}}, wire.Params{}); !c.Established() {
				s.Errorf("the publisher of %s got %+v", name, sim.Latest[*wire.RequestError](c))
			}
		}
		publish("before")
		first, second := s.NewPeer(wire.Setup{}), s.NewPeer(wire.Setup{})
		if !first.AskForCatalog().Established() {
			s.Fatal("the first viewer was refused")
		}
		want := wire.ExcessiveLoad
		if s.Via.Draft == wire.Draft16 {
			want = wire.RequestInternalError
		}
		if e := sim.Latest[*wire.RequestError](second.AskForCatalog()); e == nil || e.Code != want || e.Retry <= 5000 || e.Retry > 10000 {
			s.Errorf("the second viewer got %+v", e)
		}
		publish("after")
		first.Close(wire.NoError, "")
		second.Run(time.Second)
		if !second.AskForCatalog().Established() {
			s.Error("the viewer that left still counts")
		}
	})
}

func TestASessionThatNeitherWatchesNorPublishesIsSentAway(t *testing.T) {
	sim.Run(t, smallSetup(sim.Config{MaxViewers: 1}), func(s *sim.Sim) {
		idle, watching := s.NewPeer(wire.Setup{}), s.NewPeer(wire.Setup{})
		idle.Ask(&wire.Subscribe{Track: sim.LiveTrack("absent")}, wire.Params{})
		if !watching.AskForCatalog().Established() {
			s.Fatal("a refused request counts as a viewer")
		}
		idle.Run(28 * time.Second)
		if idle.GoneAway != nil {
			s.Error("GOAWAY came early")
		}
		idle.Run(6 * time.Second)
		watching.Run(time.Second)
		if idle.GoneAway == nil || watching.GoneAway != nil || len(s.Server.Viewers()) != 1 {
			s.Errorf("GOAWAY to the idle %v, to the viewer %v; %d sessions", idle.GoneAway, watching.GoneAway, len(s.Server.Viewers()))
		}
	})
}
