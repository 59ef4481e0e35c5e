package relay_test

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/relay"
	"github.com/playahead/playahead/internal/sim"
	"github.com/playahead/playahead/internal/testkit/faketransport"
	"github.com/playahead/playahead/internal/transport"
	"github.com/playahead/playahead/mmf"
)

// A role is the server's end of a publisher's session, with nothing else of a server.
type role struct {
	*relay.Publisher
	endpoint *transport.Endpoint
}

func (r *role) Ready(peer *wire.Setup) { r.Negotiate(mmf.Capabilities(peer.Feedback)) }
func (r *role) GoingAway(*wire.GoAway) {}

func (r *role) Requested(request *moqt.Request) {
	r.Offer(request, request.Message.(*wire.PublishNamespace).Namespace)
}

// announce connects a publisher in memory, and has it ask for the name "live".
func announce(t *testing.T, registry *broadcast.Registry, offered mmf.Capabilities) (*sim.Peer, *sim.Call) {
	ours, theirs := faketransport.Pipe()
	r := new(role)
	r.endpoint = transport.NewEndpoint(ours, moqt.Config{Server: true, Setup: wire.Setup{Feedback: uint64(offered)}, Limits: moqt.Limits{ObjectSize: 1 << 10, Buffered: 1 << 16, Streams: 10, Requests: 10}}, r)
	r.Publisher = relay.NewPublisher(r.endpoint, registry, slog.New(slog.NewTextHandler(t.Output(), nil)))
	var running sync.WaitGroup
	running.Go(func() {
		r.endpoint.Run(context.Background(), r)
		r.Release()
	})
	t.Cleanup(func() {
		ours.Close(wire.NoError, "")
		running.Wait()
	})
	p := sim.StartPeer(theirs, wire.Setup{Feedback: uint64(offered)})
	return p, p.Ask(&wire.PublishNamespace{Namespace: wire.Namespace{"live"}}, wire.Params{})
}

// watch asks for a track as a viewer's session does.
func watch(t *testing.T, registry *broadcast.Registry, name string) (track *broadcast.Track, stop func()) {
	t.Helper()
	_, track = registry.Open(sim.LiveTrack(name))
	if track == nil {
		t.Fatalf("there is no track %s", name)
	}
	return track, track.Watch(make(chan struct{}))
}

// asked returns the requests of one type that a publisher has got.
func asked[M wire.Request](p *sim.Peer) []*sim.Call {
	return slices.DeleteFunc(slices.Clone(p.Asked), func(c *sim.Call) bool {
		_, is := c.Message.(M)
		return !is
	})
}

func TestATrackIsPulledOnceUntilItsLastViewerHasGone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var registry broadcast.Registry
		p, _ := announce(t, &registry, 0)
		one, stopOne := watch(t, &registry, "chat")
		p.Run(time.Second)
		two, stopTwo := watch(t, &registry, "chat")
		p.Run(time.Second)
		if len(p.Asked) != 1 || one.Store != two.Store {
			t.Fatalf("two viewers caused %d requests, or do not share a store", len(p.Asked))
		}
		p.Asked[0].Accept(&wire.SubscribeOK{})
		p.Say(p.Asked[0], 3, "hello")
		stopOne()
		p.Run(5 * time.Second)
		if payload, _ := two.Payload(wire.Location{Group: 3}); string(payload) != "hello" || p.Asked[0].Over {
			t.Errorf("the viewer that stayed has %q; the subscription is over: %v", payload, p.Asked[0].Over)
		}
		stopTwo()
		p.Run(3 * time.Second)
		if len(p.Asked) != 1 || !p.Asked[0].Over || !two.Ended() {
			t.Error("the track is still pulled")
		}
	})
}

func TestInputFeedbackIsOfferedAgainAfterARefusal(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var registry broadcast.Registry
		p, _ := announce(t, &registry, mmf.InputFeedback)
		p.Asked[0].Accept(&wire.SubscribeOK{})
		p.Say(p.Asked[0], 0, `{"version":"1","tracks":[{"name":"video","packaging":"cmaf","role":"video"}]}`)
		p.Run(time.Second)
		watch(t, &registry, "video")
		p.Run(time.Second)
		video := asked[*wire.Subscribe](p)[1]
		video.Accept(&wire.SubscribeOK{})
		p.Run(100 * time.Millisecond)

		for i, backOff := range []time.Duration{time.Second, 2 * time.Second} {
			asked[*wire.Publish](p)[i].Reject(wire.Uninterested, "not now")
			p.Run(backOff - 100*time.Millisecond)
			early := len(asked[*wire.Publish](p))
			p.Run(400 * time.Millisecond)
			if late := len(asked[*wire.Publish](p)); early != i+1 || late != i+2 {
				t.Fatalf("there were %d offers just before the back-off of %v had passed, and %d after", early, backOff, late)
			}
		}

		offer := asked[*wire.Publish](p)[2]
		offer.Accept(&wire.RequestOK{})
		p.Say(video, 0, "frame")
		p.Run(time.Second)
		var received uint64
		for _, payload := range offer.Payloads {
			var report mmf.Report
			if err := report.Parse(payload); err != nil {
				t.Fatal(err)
			}
			received += report.Summary.Received + report.Summary.Late
		}
		if received != 1 {
			t.Errorf("%d reports count %d objects, want 1", len(offer.Payloads), received)
		}
	})
}

func TestAContestedNameStaysWithAPublisherThatAnswers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var registry broadcast.Registry
		first, held := announce(t, &registry, 0)
		first.Run(10 * time.Second) // It is asked for no track, and so sends nothing.
		second, wanted := announce(t, &registry, 0)
		sim.RunAll(600*time.Millisecond, first, second)
		if refusal := sim.Latest[*wire.RequestError](wanted); refusal == nil || refusal.Reason != broadcast.ErrTaken.Error() {
			t.Errorf("the second publisher got %+v", wanted.Messages)
		}
		if held.Over || len(asked[*wire.TrackStatus](first)) == 0 {
			t.Errorf("the first publisher lost the name, or was never pinged: %+v", first.Asked)
		}
	})
}

func TestAContestedNameGoesToTheNewPublisherAfterASecondOfSilence(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var registry broadcast.Registry
		first, _ := announce(t, &registry, 0)
		first.Conn.(*faketransport.Conn).Silence()
		second, wanted := announce(t, &registry, 0)
		second.Run(700 * time.Millisecond)
		if len(wanted.Messages) > 0 {
			t.Fatalf("before a second had passed, the second publisher got %+v", wanted.Messages)
		}
		second.Run(200 * time.Millisecond)
		watch(t, &registry, "chat")
		second.Run(time.Second)
		if !wanted.Established() || len(asked[*wire.Subscribe](second)) != 1 {
			t.Errorf("the second publisher got %+v, and the requests %+v", wanted.Messages, second.Asked)
		}
	})
}
