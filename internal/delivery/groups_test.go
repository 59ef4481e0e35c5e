package delivery_test

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/playahead/playahead/catalog"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/packager"
	"github.com/playahead/playahead/internal/sim"
	"github.com/playahead/playahead/locmaf"
)

func TestDeliveryTimeoutResetsWhatTheLinkCannotCarry(t *testing.T) {
	slow := sim.Roomy
	slow.Link.Rate = sim.Mbit
	for name, params := range map[string]wire.Params{
		"object":   {ObjectTimeout: new(uint64(200))},
		"subgroup": {SubgroupTimeout: new(uint64(200))},
	} {
		sim.Run(t, slow, func(s *sim.Sim) {
			p := s.NewPeer(wire.Setup{})
			sub := p.Send(&wire.Subscribe{Track: sim.LiveTrack("video-540p")}, params)
			p.Run(10 * time.Second)
			if behind := sub.Largest().Group + 10 - sub.Objects[len(sub.Objects)-1].Group; sub.Resets < 7 || behind > 1 {
				s.Errorf("%s timeout: %d resets, %d groups behind", name, sub.Resets, behind)
			}
		})
	}
}

func TestAViewerThatStopsReadingResumesAtAKeyframeAndHurtsNobody(t *testing.T) {
	sim.Run(t, sim.Roomy, func(s *sim.Sim) {
		healthy := s.Watch([]int{1}, []int{1}, sim.WithMMF)
		p := s.NewPeer(wire.Setup{})
		sub := p.Ask(&wire.Subscribe{Track: sim.LiveTrack("video-540p")}, wire.Params{})
		time.Sleep(30 * time.Second)
		stats := healthy.Stats() // This is read before the backlog floods the link that both viewers share.
		p.Run(5 * time.Second)
		last := sub.Objects[len(sub.Objects)-1]
		if sub.Largest().Group+34 > last.Group || !slices.Contains(sub.Objects, wire.Location{Group: last.Group}) {
			s.Errorf("it began in group %d, and after 35 s is at %v", sub.Largest().Group, last)
		}
		if stats.Stalled > 0 || stats.Frames < 850 {
			s.Errorf("the other viewer: %+v", stats)
		}
	})
}

func TestLOCMAF02UsesTheVarintOfEachSession(t *testing.T) {
	c := sim.Roomy
	c.Config.Packagings = []packager.Packaging{"locmaf-0.2"}
	sim.Run(t, c, func(s *sim.Sim) {
		var objects, samples [2][]byte
		var group wire.Location
		for i, draft := range []*wire.Draft{wire.Draft18, wire.Draft16} {
			s.Via.Draft = draft
			p, track := s.NewPeer(wire.Setup{}), sim.LiveTrack(sim.LowVideo+".locmaf-0.2")
			listing := p.Ask(&wire.Subscribe{Track: sim.LiveTrack(catalog.TrackName)}, wire.Params{})
			if sub := p.Ask(&wire.Subscribe{Track: track}, wire.Params{}); i == 0 {
				group.Group = sub.Largest().Group
			}
			objects[i] = p.Ask(&wire.Fetch{Type: wire.Standalone, Track: track, Start: group, End: group.Next()}, wire.Params{}).Payloads[0]
			c := must(catalog.Parse(listing.Payloads[0]))
			init := must(locmaf.ParseInit(c.Init(c.Track(track.Name))))
			decoder := must(locmaf.NewDecoder(init, locmaf.Options{Version: locmaf.Version02, QUICVarints: draft == wire.Draft16}))
			samples[i] = must(must(decoder.Decode(objects[i])).AppendCMAF(nil, &init))
		}
		if bytes.Equal(objects[0], objects[1]) || !bytes.Equal(samples[0], samples[1]) {
			s.Errorf("the drafts got %.20x and %.20x", objects[0], objects[1])
		}
	})
}

func TestARelayedGroupGoesOnWhenForwardingResumes(t *testing.T) {
	sim.Run(t, sim.Empty, func(s *sim.Sim) {
		publisher, viewer, upstream, downstream := s.Relayed(&wire.SubscribeOK{})
		g := publisher.Subgroup(upstream, wire.StreamHeader{})
		for id, forward := range []bool{true, false, true} {
			downstream.Update(wire.Params{Forward: &forward})
			sim.Settle(publisher, viewer)
			g.Object(sim.Numbered(uint64(id)), "abc"[id:id+1])
			sim.Settle(publisher, viewer)
		}
		s.WantHeard(downstream, "a", "c")
	})
}

func TestAnUpdateMovesTheStartWithinARelayedGroup(t *testing.T) {
	sim.Run(t, sim.Empty, func(s *sim.Sim) {
		publisher, viewer, upstream, downstream := s.Relayed(&wire.SubscribeOK{})
		g := publisher.Subgroup(upstream, wire.StreamHeader{})
		g.Object(sim.Numbered(0), "a")
		sim.Settle(publisher, viewer)
		downstream.Update(sim.Filter(wire.Filter{Type: wire.AbsoluteStart, Start: wire.Location{Object: 2}}))
		sim.Settle(publisher, viewer)
		g.Object(sim.Numbered(1), "b")
		g.Object(sim.Numbered(2), "c")
		sim.Settle(publisher, viewer)
		s.WantHeard(downstream, "a", "c")
	})
}

func TestTheRelayKeepsToThePublishersDeliveryTimeout(t *testing.T) {
	sim.Run(t, sim.Empty, func(s *sim.Sim) {
		publisher, viewer, upstream, downstream := s.Relayed(&wire.SubscribeOK{Properties: "\x02\x64"}) // 100 ms
		downstream.Update(wire.Params{ObjectTimeout: new(uint64(60_000))})
		sim.Settle(publisher, viewer)
		g := publisher.Subgroup(upstream, wire.StreamHeader{})
		g.Object(sim.Numbered(0), "on time")
		sim.Settle(publisher, viewer)
		g.Object(sim.Numbered(1), strings.Repeat("p", 250_000)) // more than a new connection carries in 100 ms
		g.Object(sim.Numbered(2), "late")
		sim.RunAll(5*time.Second, publisher, viewer)
		if slices.Contains(downstream.Heard(), "late") || downstream.Resets != 1 {
			s.Errorf("%d objects and %d resets", len(downstream.Objects), downstream.Resets)
		}
	})
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
