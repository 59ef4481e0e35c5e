package delivery_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/sim"
)

// requireRun fails unless the locations are consecutive video frames from first on.
func requireRun(s *sim.Sim, got []wire.Location, first wire.Location, atLeast int) {
	s.Helper()
	for i, at := range got {
		n := first.Object + uint64(i)
		if want := (wire.Location{Group: first.Group + n/30, Object: n % 30}); at != want {
			s.Fatalf("object %d is %v, want %v", i, at, want)
		}
	}
	if len(got) < atLeast {
		s.Fatalf("got %d objects, want at least %d", len(got), atLeast)
	}
}

func TestFiltersSayWhereASubscriptionStartsAndEnds(t *testing.T) {
	sim.EachRoute(t, sim.Roomy, func(s *sim.Sim) {
		p := s.NewPeer(wire.Setup{})
		g := sim.Latest[*wire.RequestOK](p.Ask(&wire.TrackStatus{Track: sim.LiveTrack(sim.LowVideo)}, wire.Params{})).Params.Largest.Group
		subscribe := func(name string, params wire.Params) *sim.Call {
			return p.Send(&wire.Subscribe{Track: sim.LiveTrack(name)}, params)
		}
		none := subscribe(sim.LowVideo, wire.Params{})
		largest := subscribe(sim.LowVideo+".cmaf", sim.Filter(wire.Filter{Type: wire.LargestObject}))
		next := subscribe(sim.MidVideo, sim.Filter(wire.Filter{Type: wire.NextGroupStart}))
		start := subscribe(sim.MidVideo+".cmaf", sim.Filter(wire.Filter{Type: wire.AbsoluteStart, Start: wire.Location{Group: g + 2, Object: 7}}))
		span := subscribe("video-540p", sim.Filter(wire.Filter{Type: wire.AbsoluteRange, Start: wire.Location{Group: g + 1}, EndGroup: g + 2}))
		p.Run(5 * time.Second)

		requireRun(s, none.Objects, none.Largest().Next(), 140)
		requireRun(s, largest.Objects, largest.Largest().Next(), 140)
		requireRun(s, next.Objects, wire.Location{Group: next.Largest().Group + 1}, 110)
		requireRun(s, start.Objects, wire.Location{Group: g + 2, Object: 7}, 60)
		requireRun(s, span.Objects, wire.Location{Group: g + 1}, 60)
		if done := sim.Latest[*wire.PublishDone](span); len(span.Objects) != 60 || done == nil || done.Code != wire.SubscriptionEnded || done.Streams != 2 || !span.Over {
			s.Errorf("the range gave %d objects and %+v", len(span.Objects), done)
		}
		if h := none.StreamHeaders; h[0].FirstObject || h[1].FirstObject != (s.Via.Draft == nil) || !h[1].EndOfGroup || len(h) > 7 {
			s.Errorf("stream headers: %+v", h)
		}
	})
}

func TestUpdateStopsAndResumesForwarding(t *testing.T) {
	sim.EachRoute(t, sim.Roomy, func(s *sim.Sim) {
		p := s.NewPeer(wire.Setup{})
		sub := p.Ask(&wire.Subscribe{Track: sim.LiveTrack(sim.LowVideo)}, sim.Filter(wire.Filter{Type: wire.LargestObject}))
		sub.Update(wire.Params{Forward: new(false)})
		p.Run(200 * time.Millisecond)
		sub.Objects = nil
		refused := p.Send(&wire.Fetch{Type: wire.RelativeJoining, JoiningID: sub.ID()}, wire.Params{})
		p.Run(2 * time.Second)
		if len(sub.Objects) > 0 || sub.Resets != 1 || sim.Latest[*wire.RequestError](refused).Code != wire.InvalidRange {
			s.Errorf("while not forwarding: %d objects, %d resets, fetch %+v", len(sub.Objects), sub.Resets, refused.Messages)
		}
		sub.Update(wire.Params{Forward: new(true)})
		p.Run(100 * time.Millisecond)
		rejoin := p.Send(&wire.Fetch{Type: wire.RelativeJoining, JoiningID: sub.ID()}, wire.Params{})
		p.Run(2 * time.Second)
		requireRun(s, slices.Concat(rejoin.Objects, sub.Objects), wire.Location{Group: sim.Latest[*wire.RequestOK](sub).Params.Largest.Group}, 60)
	})
}

func TestWhatIsNotOfferedGetsTheDraftsError(t *testing.T) {
	sim.EachRoute(t, sim.Roomy, func(s *sim.Sim) {
		p := s.NewPeer(wire.Setup{})
		p.Ask(&wire.Subscribe{Track: sim.LiveTrack(sim.LowVideo)}, wire.Params{})
		future := wire.Location{Group: 1 << 60}
		for name, c := range map[string]struct {
			request wire.Request
			params  wire.Params
			code    wire.RequestCode
			reason  string
		}{
			"unknown broadcast":     {request: &wire.Subscribe{Track: wire.Track{Namespace: wire.Namespace{"no", "such"}}}, code: wire.DoesNotExist, reason: `"no/such"`},
			"unknown track":         {request: &wire.TrackStatus{Track: sim.LiveTrack("nope")}, code: wire.DoesNotExist, reason: `"nope"`},
			"second subscription":   {request: &wire.Subscribe{Track: sim.LiveTrack(sim.LowVideo)}, code: wire.DuplicateSubscription},
			"range that is over":    {request: &wire.Subscribe{Track: sim.LiveTrack(sim.MidVideo)}, params: sim.Filter(wire.Filter{Type: wire.AbsoluteRange}), code: wire.InvalidRange},
			"fetch of the future":   {request: &wire.Fetch{Type: wire.Standalone, Track: sim.LiveTrack(sim.LowVideo), Start: future, End: future}, code: wire.InvalidRange},
			"joining nothing":       {request: &wire.Fetch{Type: wire.RelativeJoining, JoiningID: 998}, code: wire.InvalidJoiningRequestID},
			"namespace discovery":   {request: &wire.SubscribeNamespace{}, code: wire.NotSupported},
			"track discovery":       {request: &wire.SubscribeNamespace{Tracks: true}, code: wire.NotSupported},
			"unnegotiated feedback": {request: &wire.Publish{Track: sim.LiveTrack("multimodal-feedback/" + sim.LowVideo)}, code: wire.NotSupported},
		} {
			refusal := sim.Latest[*wire.RequestError](p.Ask(c.request, c.params))
			if refusal == nil || refusal.Code != c.code || !strings.Contains(refusal.Reason, c.reason) {
				s.Errorf("%s: got %+v", name, refusal)
			}
		}
	})
}
