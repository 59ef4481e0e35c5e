package server

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/quic-go/webtransport-go"

	"github.com/playahead/playahead/catalog"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/sim/netsim"
	"github.com/playahead/playahead/mmf"
)

const lowVideo, midVideo = "video-180p", "video-360p"

// Seed 1 joins in the middle of a group.
var roomy = setup{seed: 1, link: netsim.Conditions{Rate: 20 * mbit}, video: threeRungs, audio: opusLadder}

var offersMMF = wire.Setup{Feedback: uint64(mmf.OutputFeedback | mmf.OptionalMetrics), Padding: true}

func filter(f wire.Filter) wire.Params { return wire.Params{Filter: &f} }

// requireRun fails unless the locations are consecutive video frames from first on.
func requireRun(s *sim, got []wire.Location, first wire.Location, atLeast int) {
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
	eachRoute(t, roomy, func(s *sim) {
		p := s.newPeer(wire.Setup{})
		g := latest[*wire.RequestOK](p.ask(&wire.TrackStatus{Track: liveTrack(lowVideo)}, wire.Params{})).Params.Largest.Group
		subscribe := func(name string, params wire.Params) *call {
			return p.send(&wire.Subscribe{Track: liveTrack(name)}, params)
		}
		none := subscribe(lowVideo, wire.Params{})
		largest := subscribe(lowVideo+".cmaf", filter(wire.Filter{Type: wire.LargestObject}))
		next := subscribe(midVideo, filter(wire.Filter{Type: wire.NextGroupStart}))
		start := subscribe(midVideo+".cmaf", filter(wire.Filter{Type: wire.AbsoluteStart, Start: wire.Location{Group: g + 2, Object: 7}}))
		span := subscribe("video-540p", filter(wire.Filter{Type: wire.AbsoluteRange, Start: wire.Location{Group: g + 1}, EndGroup: g + 2}))
		p.run(5 * time.Second)

		requireRun(s, none.objects, none.largest().Next(), 140)
		requireRun(s, largest.objects, largest.largest().Next(), 140)
		requireRun(s, next.objects, wire.Location{Group: next.largest().Group + 1}, 110)
		requireRun(s, start.objects, wire.Location{Group: g + 2, Object: 7}, 60)
		requireRun(s, span.objects, wire.Location{Group: g + 1}, 60)
		if done := latest[*wire.PublishDone](span); len(span.objects) != 60 || done == nil || done.Code != wire.SubscriptionEnded || done.Streams != 2 || !span.ended {
			s.Errorf("the range gave %d objects and %+v", len(span.objects), done)
		}
		if h := none.headers; h[0].FirstObject || h[1].FirstObject != (s.via.draft == nil) || !h[1].EndOfGroup || len(h) > 7 {
			s.Errorf("stream headers: %+v", h)
		}
	})
}

func TestFetchesGiveTheSameBytesAsTheSubscription(t *testing.T) {
	eachRoute(t, roomy, func(s *sim) {
		p := s.newPeer(wire.Setup{})
		sub := p.send(&wire.Subscribe{Track: liveTrack(lowVideo)}, filter(wire.Filter{Type: wire.LargestObject}))
		relative := p.send(&wire.Fetch{Type: wire.RelativeJoining, JoiningID: sub.ID(), JoiningStart: 1}, wire.Params{})
		p.run(3 * time.Second)
		g := sub.largest().Group
		requireRun(s, slices.Concat(relative.objects, sub.objects), wire.Location{Group: g - 1}, 120)

		absolute := p.ask(&wire.Fetch{Type: wire.AbsoluteJoining, JoiningID: sub.ID(), JoiningStart: g}, wire.Params{})
		if !slices.Equal(absolute.objects, relative.objects[30:]) || latest[*wire.FetchOK](absolute).End != sub.largest().Next() || !absolute.ended {
			s.Errorf("the absolute joining fetch gave %v", absolute.objects)
		}

		standalone := func(start, end wire.Location, params wire.Params) *call {
			return p.ask(&wire.Fetch{Type: wire.Standalone, Track: liveTrack(lowVideo), Start: start, End: end}, params)
		}
		whole := standalone(wire.Location{Group: g + 1}, wire.Location{Group: g + 1}, wire.Params{})
		from := slices.Index(sub.objects, wire.Location{Group: g + 1})
		if !slices.EqualFunc(whole.payloads, sub.payloads[from:from+30], bytes.Equal) {
			s.Errorf("a whole group's fetch gave other bytes, for %v", whole.objects)
		}
		backwards := standalone(wire.Location{Group: g, Object: 29}, wire.Location{Group: g + 1, Object: 2}, wire.Params{Order: wire.Descending})
		if want := []wire.Location{{Group: g + 1}, {Group: g + 1, Object: 1}, {Group: g, Object: 29}}; !slices.Equal(backwards.objects, want) {
			s.Errorf("the descending fetch gave %v", backwards.objects)
		}
		beyond := standalone(wire.Location{Group: g + 2}, wire.Location{Group: g + 99}, wire.Params{})
		if end := latest[*wire.FetchOK](beyond).End; end != beyond.objects[len(beyond.objects)-1].Next() {
			s.Errorf("a fetch past the live edge ends at %v", end)
		}
		if gone := standalone(wire.Location{Group: 1}, wire.Location{Group: 2}, wire.Params{}); len(gone.headers) != 1 || len(gone.objects) > 0 || !gone.ended {
			s.Errorf("a fetch of groups long gone gave %+v", gone)
		}
	})
}

func TestUpdateStopsAndResumesForwarding(t *testing.T) {
	eachRoute(t, roomy, func(s *sim) {
		p := s.newPeer(wire.Setup{})
		sub := p.ask(&wire.Subscribe{Track: liveTrack(lowVideo)}, filter(wire.Filter{Type: wire.LargestObject}))
		sub.Update(wire.Params{Forward: new(false)})
		p.run(200 * time.Millisecond)
		sub.objects = nil
		refused := p.send(&wire.Fetch{Type: wire.RelativeJoining, JoiningID: sub.ID()}, wire.Params{})
		if p.run(2 * time.Second); len(sub.objects) > 0 || sub.resets != 1 || latest[*wire.RequestError](refused).Code != wire.InvalidRange {
			s.Errorf("while not forwarding: %d objects, %d resets, fetch %+v", len(sub.objects), sub.resets, refused.messages)
		}
		sub.Update(wire.Params{Forward: new(true)})
		p.run(100 * time.Millisecond)
		rejoin := p.send(&wire.Fetch{Type: wire.RelativeJoining, JoiningID: sub.ID()}, wire.Params{})
		p.run(2 * time.Second)
		requireRun(s, slices.Concat(rejoin.objects, sub.objects), wire.Location{Group: latest[*wire.RequestOK](sub).Params.Largest.Group}, 60)
	})
}

func TestWhatIsNotOfferedGetsTheDraftsError(t *testing.T) {
	eachRoute(t, roomy, func(s *sim) {
		p := s.newPeer(wire.Setup{})
		p.ask(&wire.Subscribe{Track: liveTrack(lowVideo)}, wire.Params{})
		future := wire.Location{Group: 1 << 60}
		for name, c := range map[string]struct {
			request wire.Request
			params  wire.Params
			code    wire.RequestCode
			reason  string
		}{
			"unknown broadcast":     {request: &wire.Subscribe{Track: wire.Track{Namespace: wire.Namespace{"no", "such"}}}, code: wire.DoesNotExist, reason: `"no/such"`},
			"unknown track":         {request: &wire.TrackStatus{Track: liveTrack("nope")}, code: wire.DoesNotExist, reason: `"nope"`},
			"second subscription":   {request: &wire.Subscribe{Track: liveTrack(lowVideo)}, code: wire.DuplicateSubscription},
			"range that is over":    {request: &wire.Subscribe{Track: liveTrack(midVideo)}, params: filter(wire.Filter{Type: wire.AbsoluteRange}), code: wire.InvalidRange},
			"fetch of the future":   {request: &wire.Fetch{Type: wire.Standalone, Track: liveTrack(lowVideo), Start: future, End: future}, code: wire.InvalidRange},
			"joining nothing":       {request: &wire.Fetch{Type: wire.RelativeJoining, JoiningID: 998}, code: wire.InvalidJoiningRequestID},
			"namespace discovery":   {request: &wire.SubscribeNamespace{}, code: wire.NotSupported},
			"track discovery":       {request: &wire.SubscribeNamespace{Tracks: true}, code: wire.NotSupported},
			"unnegotiated feedback": {request: &wire.Publish{Track: liveTrack("multimodal-feedback/" + lowVideo)}, code: wire.NotSupported},
		} {
			refusal := latest[*wire.RequestError](p.ask(c.request, c.params))
			if refusal == nil || refusal.Code != c.code || !strings.Contains(refusal.Reason, c.reason) {
				s.Errorf("%s: got %+v", name, refusal)
			}
		}
	})
}

func TestTheCatalogComesWithOrWithoutAJoiningFetch(t *testing.T) {
	eachRoute(t, roomy, func(s *sim) {
		for _, joins := range []bool{true, false} {
			p := s.newPeer(wire.Setup{})
			sub := p.send(&wire.Subscribe{Track: liveTrack(catalog.TrackName)}, filter(wire.Filter{Type: wire.LargestObject}))
			fetch := &call{}
			if joins {
				fetch = p.send(&wire.Fetch{Type: wire.RelativeJoining, JoiningID: sub.ID()}, wire.Params{})
			}
			p.run(time.Second)
			got := slices.Concat(fetch.payloads, sub.payloads)
			if len(got) != 1 {
				s.Fatalf("joining %v: %d catalogs", joins, len(got))
			}
			if c, err := catalog.Parse(got[0]); err != nil || c.Validate() != nil || len(c.Tracks) != 12 {
				s.Errorf("joining %v: %s, %v", joins, got[0], err)
			}
		}
	})
}

func TestOnlyAnMMFSessionHasSwitchingSets(t *testing.T) {
	eachRoute(t, roomy, func(s *sim) {
		plain, adaptive := s.newPeer(wire.Setup{}), s.newPeer(offersMMF)
		subscribe := func(p *peer, names ...string) (calls []*call) {
			for _, name := range names {
				calls = append(calls, p.send(&wire.Subscribe{Track: liveTrack(name)}, filter(wire.Filter{Type: wire.NextGroupStart})))
			}
			return calls
		}
		both, set := subscribe(plain, lowVideo, midVideo), subscribe(adaptive, lowVideo, midVideo)
		set = append(set, subscribe(adaptive, lowVideo+".cmaf")...)
		for range 800 {
			plain.run(5 * time.Millisecond)
			adaptive.run(5 * time.Millisecond)
		}
		for _, c := range append(both, set[2]) {
			requireRun(s, c.objects, wire.Location{Group: c.largest().Group + 1}, 200)
		}
		if len(set[0].objects) == 0 || len(set[1].objects) == 0 {
			s.Fatalf("the set did not start on its first track and go up: %d and %d objects", len(set[0].objects), len(set[1].objects))
		}
		requireRun(s, slices.Concat(set[0].objects, set[1].objects), set[0].objects[0], 200)
	})
}

func TestDeliveryTimeoutResetsWhatTheLinkCannotCarry(t *testing.T) {
	slow := roomy
	slow.link.Rate = mbit
	for name, params := range map[string]wire.Params{
		"object":   {ObjectTimeout: new(uint64(200))},
		"subgroup": {SubgroupTimeout: new(uint64(200))},
	} {
		simulate(t, slow, func(s *sim) {
			p := s.newPeer(wire.Setup{})
			sub := p.send(&wire.Subscribe{Track: liveTrack("video-540p")}, params)
			p.run(10 * time.Second)
			if behind := sub.largest().Group + 10 - sub.objects[len(sub.objects)-1].Group; sub.resets < 7 || behind > 1 {
				s.Errorf("%s timeout: %d resets, %d groups behind", name, sub.resets, behind)
			}
		})
	}
}

func TestAViewerThatStopsReadingResumesAtAKeyframeAndHurtsNobody(t *testing.T) {
	simulate(t, roomy, func(s *sim) {
		healthy := s.watch([]int{1}, []int{1}, withMMF)
		p := s.newPeer(wire.Setup{})
		sub := p.ask(&wire.Subscribe{Track: liveTrack("video-540p")}, wire.Params{})
		time.Sleep(30 * time.Second)
		stats := healthy.stats() // before the backlog floods the link that both share
		p.run(5 * time.Second)
		last := sub.objects[len(sub.objects)-1]
		if sub.largest().Group+34 > last.Group || !slices.Contains(sub.objects, wire.Location{Group: last.Group}) {
			s.Errorf("it began in group %d, and after 35 s is at %v", sub.largest().Group, last)
		}
		if stats.Stalled > 0 || stats.Frames < 850 {
			s.Errorf("the other viewer: %+v", stats)
		}
	})
}

func TestAProtocolViolationClosesTheSessionWithItsCode(t *testing.T) {
	eachRoute(t, roomy, func(s *sim) {
		p := s.newPeer(wire.Setup{})
		p.GoAway("moqt://a client has nowhere to send a server", 0)
		p.run(time.Second)
		if closed, is := errors.AsType[*webtransport.SessionError](p.conn.Err()); !is || closed.ErrorCode != webtransport.SessionErrorCode(wire.ProtocolViolation) {
			s.Errorf("the session ended with %v", p.conn.Err())
		}
		if n := len(s.server.Sessions()); n != 0 {
			s.Errorf("%d sessions are left", n)
		}
	})
}

func TestShutdownSendsGoAwayAndThenCloses(t *testing.T) {
	eachRoute(t, roomy, func(s *sim) {
		p := s.newPeer(wire.Setup{})
		sub := p.ask(&wire.Subscribe{Track: liveTrack(lowVideo)}, wire.Params{})
		s.stopServing()
		before := len(sub.objects)
		late := p.ask(&wire.Subscribe{Track: liveTrack(midVideo)}, wire.Params{})
		if p.goAway == nil || len(sub.objects) == before || latest[*wire.RequestError](late).Code != wire.GoingAway {
			s.Fatalf("GOAWAY %+v, then %+v", p.goAway, late.messages)
		}
		p.run(3 * time.Second)
		select {
		case <-p.conn.Done():
		default:
			s.Error("the session is still open")
		}
	})
}

func TestAClientThatOffersOnlyOtherDraftsIsToldSo(t *testing.T) {
	other := roomy
	other.via.draft = &wire.Draft{Protocol: "moqt-14"}
	simulate(t, other, func(s *sim) {
		p := s.newPeer(wire.Setup{})
		p.run(time.Second)
		if closed, is := errors.AsType[*webtransport.SessionError](p.conn.Err()); !is || closed.ErrorCode != webtransport.SessionErrorCode(wire.VersionNegotiationFailed) {
			s.Errorf("the session ended with %v", p.conn.Err())
		}
	})
}

func TestAURIsFragmentIsNotSent(t *testing.T) {
	simulate(t, roomy, func(s *sim) {
		socket := s.network.ClientSocket()
		conn, err := route{native: true}.dial(s.ctx, s.server, s.address+"/moq#msf:live", socket)
		if err != nil {
			s.Fatal(err)
		}
		p := s.peerOn(conn, func() { socket.Close() }, wire.Setup{})
		if !p.ask(&wire.Subscribe{Track: liveTrack(lowVideo)}, wire.Params{}).Established() {
			s.Errorf("the session ended with %v", conn.Err())
		}
	})
}
