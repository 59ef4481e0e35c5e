package relay_test

import (
	"context"
	"errors"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/sim"
)

func TestInteropRunnersCoreCases(t *testing.T) {
	for name, run := range map[string]func(*sim.Sim){
		"setup-only": func(s *sim.Sim) {
			p := s.NewPeer(wire.Setup{})
			sim.Settle(p)
			if p.ServerSetup == nil || p.Err() != nil || len(p.Asked) > 0 {
				s.Errorf("SETUP %+v, error %v, requests %v", p.ServerSetup, p.Err(), p.Asked)
			}
		},
		"announce-only": func(s *sim.Sim) {
			p, announcement := s.Announcer(sim.ChatRoom)
			sim.RunAll(5*time.Second, p)
			if announcement.Over || len(p.Asked) > 0 {
				s.Errorf("ended: %v; requests that nobody caused: %v", announcement.Over, p.Asked)
			}
		},
		"publish-namespace-done": func(s *sim.Sim) {
			p, announcement := s.Announcer(sim.ChatRoom)
			announcement.Cancel(wire.Cancelled)
			sim.Settle(p)
			s.WantRefusal(s.NewPeer(wire.Setup{}).Ask(&wire.Subscribe{Track: sim.Chat}, wire.Params{}), wire.DoesNotExist)
			if again := p.Ask(&wire.PublishNamespace{Namespace: sim.ChatRoom}, wire.Params{}); !again.Established() {
				s.Errorf("announcing again got %+v", again.Messages)
			}
		},
		"subscribe-error": func(s *sim.Sim) {
			s.WantRefusal(s.NewPeer(wire.Setup{}).Ask(&wire.Subscribe{Track: sim.Chat}, wire.Params{}), wire.DoesNotExist)
		},
		"announce-subscribe": func(s *sim.Sim) {
			publisher, viewer, upstream, downstream := s.Relayed(&wire.SubscribeOK{})
			publisher.Say(upstream, 0, "hello")
			sim.Settle(publisher, viewer)
			s.WantHeard(downstream, "hello")
		},
		"subscribe-before-announce": func(s *sim.Sim) {
			viewer, notWaiting := s.NewPeer(wire.Setup{}), s.NewPeer(wire.Setup{})
			downstream := viewer.Ask(&wire.Subscribe{Track: sim.Chat}, wire.Params{RendezvousTimeout: new(uint64(5000))})
			s.WantRefusal(notWaiting.Ask(&wire.Subscribe{Track: sim.Chat}, wire.Params{}), wire.DoesNotExist)
			publisher, _ := s.Announcer(sim.ChatRoom)
			if s.Via.Draft == wire.Draft16 { // Draft 16 has no RENDEZVOUS_TIMEOUT, so the viewer must ask again.
				s.WantRefusal(downstream, wire.DoesNotExist)
				downstream = viewer.Send(&wire.Subscribe{Track: sim.Chat}, wire.Params{})
			}
			sim.Settle(publisher, viewer)
			upstream := s.Subscribed(publisher, sim.Chat)
			upstream.Accept(&wire.SubscribeOK{})
			publisher.Say(upstream, 7, "hello")
			sim.Settle(publisher, viewer)
			s.WantHeard(downstream, "hello")
		},
	} {
		t.Run(name, func(t *testing.T) { sim.EachRoute(t, sim.Empty, run) })
	}
}

func TestRelayChangesNothingOfObjectsOrSubgroups(t *testing.T) {
	const trackProperties, objectProperties = wire.Properties("\x3c\x05"), wire.Properties("\x3d\x02hi")
	sim.EachRoute(t, sim.Empty, func(s *sim.Sim) {
		publisher, viewer, upstream, downstream := s.Relayed(&wire.SubscribeOK{Properties: trackProperties})
		base := publisher.Subgroup(upstream, wire.StreamHeader{Group: 9, Priority: new(uint8(3)), HasProperties: true, FirstObject: true})
		layer := publisher.Subgroup(upstream, wire.StreamHeader{Group: 9, Subgroup: 5, Priority: new(uint8(200)), FirstObject: true})
		older := publisher.Subgroup(upstream, wire.StreamHeader{Group: 4, Subgroup: 1, EndOfGroup: true, FirstObject: true})
		withProperties, end := sim.Numbered(2), sim.Numbered(40)
		withProperties.Properties, end.Status = objectProperties, wire.EndOfGroup
		var sent []wire.ObjectHeader
		for _, o := range []struct {
			on      *sim.Subgroup
			header  wire.ObjectHeader
			payload string
		}{
			{base, withProperties, "a"}, {layer, sim.Numbered(3), "b"}, {older, sim.Numbered(0), "late"},
			{base, sim.Numbered(10), ""}, {layer, sim.Numbered(11), strings.Repeat("c", 100_000)}, {base, end, ""},
		} {
			sent = append(sent, o.on.Object(o.header, o.payload))
			sim.Settle(publisher, viewer) // Each object must thus arrive while all three streams are open.
		}
		base.Finish()
		older.Finish()
		layer.Reset(wire.DeliveryTimeout)
		sim.Settle(publisher, viewer)
		if !slices.Equal(downstream.ObjectHeaders, sent) || downstream.Resets != 1 || sim.Latest[*wire.SubscribeOK](downstream).Properties != trackProperties {
			s.Fatalf("got %+v, %d resets and %+v; sent %+v", downstream.ObjectHeaders, downstream.Resets, downstream.Messages[0], sent)
		}
		for i, g := range []*sim.Subgroup{base, layer, older} {
			got, want := downstream.StreamHeaders[i], g.Header
			if got.Group != want.Group || got.EndOfGroup != want.EndOfGroup || !reflect.DeepEqual(got.Priority, want.Priority) {
				s.Errorf("a stream began with %+v; want %+v", got, want)
			}
		}

		fetched := viewer.Ask(&wire.Fetch{Type: wire.Standalone, Track: sim.Chat, Start: wire.Location{Group: 9, Object: 3}, End: wire.Location{Group: 9, Object: 11}}, wire.Params{})
		sent[1].Priority, sent[3].Priority = 200, 3
		if want := []wire.ObjectHeader{sent[1], sent[3]}; !slices.Equal(fetched.ObjectHeaders, want) {
			s.Errorf("fetched %+v; want %+v", fetched.ObjectHeaders, want)
		}

		upstream.Done(wire.TrackEnded, "")
		sim.Settle(publisher, viewer)
		if !downstream.Over || sim.Latest[*wire.PublishDone](downstream).Code != wire.TrackEnded {
			s.Errorf("the end did not pass: %+v", downstream.Messages)
		}
	})
}

func TestRelayPullsATrackOnceAndDropsItWhenNobodyWatches(t *testing.T) {
	sim.Run(t, sim.Empty, func(s *sim.Sim) {
		publisher, first, upstream, one := s.Relayed(&wire.SubscribeOK{})
		second := s.NewPeer(wire.Setup{})
		two := second.Ask(&wire.Subscribe{Track: sim.Chat}, wire.Params{})
		publisher.Say(upstream, 0, "both")
		sim.Settle(publisher, first, second)
		one.Cancel(wire.Cancelled)
		sim.RunAll(5*time.Second, publisher, first, second)
		publisher.Say(upstream, 1, "the second")
		sim.Settle(publisher, second)
		s.WantHeard(one, "both")
		s.WantHeard(two, "both", "the second")
		two.Cancel(wire.Cancelled)
		sim.RunAll(3*time.Second, publisher, second)
		if !s.Subscribed(publisher, sim.Chat).Over {
			s.Error("the track is still pulled")
		}
	})
}

func TestRelayPassesOnRefusalsAndGivesUpOnSilence(t *testing.T) {
	sim.Run(t, sim.Empty, func(s *sim.Sim) {
		publisher, _ := s.Announcer(sim.ChatRoom[:1]) // This is a prefix of the track's namespace.
		viewer := s.NewPeer(wire.Setup{})
		refused := viewer.Send(&wire.Subscribe{Track: sim.Chat}, wire.Params{})
		sim.Settle(publisher, viewer)
		s.Subscribed(publisher, sim.Chat).Reject(wire.Unauthorized, "members only")
		sim.Settle(publisher, viewer)
		s.WantRefusal(refused, wire.Unauthorized)

		ignored := viewer.Send(&wire.Subscribe{Track: sim.Chat}, wire.Params{})
		elsewhere := viewer.Send(&wire.Subscribe{Track: wire.Track{Namespace: wire.Namespace{"interoperable"}, Name: "chat"}}, wire.Params{})
		sim.RunAll(9*time.Second, publisher, viewer)
		s.WantRefusal(ignored, wire.DoesNotExist)
		s.WantRefusal(elsewhere, wire.DoesNotExist)
		if len(publisher.Asked) != 2 || !publisher.Asked[1].Over {
			s.Errorf("the publisher got %d requests, and the last must be cancelled", len(publisher.Asked))
		}
	})
}

func TestRelayServesAPublisherThatKnowsNoFetch(t *testing.T) {
	sim.Run(t, sim.Empty, func(s *sim.Sim) {
		publisher, viewer, upstream, downstream := s.Relayed(&wire.SubscribeOK{Params: wire.Params{Largest: &wire.Location{Group: 3, Object: 1}}})
		publisher.Say(upstream, 4, "next")
		sim.RunAll(2*time.Second, publisher, viewer)
		s.WantHeard(downstream, "next")
		if downstream.Largest() != (wire.Location{Group: 3, Object: 1}) {
			s.Errorf("the largest object was given as %v", downstream.Largest())
		}
	})
}

func TestRelayTakesATrackThatIsPushed(t *testing.T) {
	sim.EachRoute(t, sim.Empty, func(s *sim.Sim) {
		publisher, viewer := s.NewPeer(wire.Setup{}), s.NewPeer(wire.Setup{})
		pushed := publisher.Ask(&wire.Publish{Track: sim.Chat}, wire.Params{})
		sim.RunAll(5*time.Second, publisher, viewer)
		downstream := viewer.Ask(&wire.Subscribe{Track: sim.Chat}, wire.Params{})
		s.WantRefusal(viewer.Ask(&wire.Subscribe{Track: wire.Track{Namespace: sim.ChatRoom, Name: "other"}}, wire.Params{}), wire.DoesNotExist)
		publisher.Say(pushed, 0, "hello")
		pushed.Done(wire.TrackEnded, "")
		sim.Settle(publisher, viewer)
		s.WantHeard(downstream, "hello")
		if !downstream.Over || len(publisher.Asked) > 0 || s.Server.Find(sim.ChatRoom.String()) != nil {
			s.Errorf("ended: %v; the publisher was asked %v; the name must be free", downstream.Over, publisher.Asked)
		}
	})
}

func TestSubscriptionOutlivesTheAnnouncementButNotThePublisher(t *testing.T) {
	sim.Run(t, sim.Empty, func(s *sim.Sim) {
		publisher, announcement := s.Announcer(sim.ChatRoom)
		viewer := s.NewPeer(wire.Setup{})
		downstream := viewer.Send(&wire.Subscribe{Track: sim.Chat}, wire.Params{})
		sim.Settle(publisher, viewer)
		upstream := s.Subscribed(publisher, sim.Chat)
		upstream.Accept(&wire.SubscribeOK{})
		sim.Settle(publisher, viewer)
		announcement.Cancel(wire.Cancelled)
		sim.Settle(publisher, viewer)
		publisher.Say(upstream, 0, "still here")
		sim.Settle(publisher, viewer)
		publisher.Close(wire.NoError, "")
		sim.Settle(viewer)
		s.WantHeard(downstream, "still here")
		if !downstream.Over {
			s.Error("the subscription outlived its publisher")
		}
	})
}

func TestSecondMOQTPublisherIsRefusedEvenIfNobodyWatches(t *testing.T) {
	sim.Run(t, sim.Empty, func(s *sim.Sim) {
		up := s.Uplink(20 * sim.Mbit)
		up.Publish("", 300*sim.Kbit)
		time.Sleep(2 * time.Second)
		if err := up.Publish("", 300*sim.Kbit).Result(); err == nil || !strings.Contains(err.Error(), "another publisher is live") {
			s.Errorf("the second ended with %v", err)
		}
		if _, err := s.Server.Ingest.Claim(s.Ctx, "live"); err == nil || errors.Is(err, context.Canceled) {
			s.Errorf("a publisher of another kind got %v", err)
		}
	})
}

func TestViewerRidesOutAMOQTPublisherThatIsKilled(t *testing.T) {
	for name, again := range map[string][]int{"the same": {300 * sim.Kbit}, "another picture": {200 * sim.Kbit, 400 * sim.Kbit}} {
		t.Run(name, func(t *testing.T) {
			sim.Run(t, sim.Empty, func(s *sim.Sim) {
				up := s.Uplink(20 * sim.Mbit)
				first := up.Publish("", 300*sim.Kbit)
				v := s.Watch([]int{0}, sim.Ladder(0, 1), sim.WithMMF)
				s.SleepUntil(4 * time.Second)
				up.SetLoss(1)
				first.Stop()
				v.Change(func() { v.Rungs[sim.VideoSet] = []int{0} })
				s.Uplink(20*sim.Mbit).Publish("", again...)
				s.SleepUntil(12 * time.Second)
				v.WantWhole(s, sim.VideoSet, again[0], 7*time.Second)
				v.WantWhole(s, sim.AudioSet, 0, 7*time.Second)
			})
		})
	}
}
