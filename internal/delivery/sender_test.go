package delivery_test

import (
	"context"
	"fmt"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/delivery"
	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/sim"
	"github.com/playahead/playahead/internal/testkit/faketransport"
	"github.com/playahead/playahead/internal/transport"
	"github.com/playahead/playahead/mmf"
)

// A testSession is a Sender without MMF and its subscriber, on a connection in memory.
type testSession struct {
	*testing.T
	conn       *faketransport.Conn // the sender's end
	subscriber *sim.Peer
	tracks     testContent

	endpoint *transport.Endpoint
	sender   *delivery.Sender
	// permit is given to the next request or update.
	permit  atomic.Pointer[delivery.Permit]
	dropped chan media.Kind
}

// withSender runs a test in virtual time. The broadcast "live" has a packaged track
// of each kind, which is named after its kind, a catalog, and the track "relayed".
func withSender(t *testing.T, run func(*testSession)) {
	synctest.Test(t, func(t *testing.T) {
		ours, theirs := faketransport.Pipe()
		s := &testSession{T: t, conn: ours, tracks: testContent{}, dropped: make(chan media.Kind, 100)}
		s.permit.Store(new(delivery.Permit))
		var registry broadcast.Registry
		defer must(registry.Reserve(t.Context(), "live", s.tracks)).End()
		s.endpoint = transport.NewEndpoint(ours, delivery.SessionConfig(true), s)
		s.sender = delivery.NewSender(s.endpoint, delivery.Config{Broadcasts: &registry, Observer: s})
		go func() {
			s.endpoint.Run(context.Background(), s)
			s.sender.Release()
		}()
		defer ours.Close(wire.NoError, "")
		s.subscriber = sim.StartPeer(theirs, wire.Setup{})
		run(s)
	})
}

func (s *testSession) Input(in moqt.Input)                { s.endpoint.Handle(s.endpoint.Elapsed(), in) }
func (s *testSession) Step() time.Duration                { return s.sender.Step() }
func (s *testSession) Ready(*wire.Setup)                  {}
func (s *testSession) GoingAway(*wire.GoAway)             {}
func (s *testSession) Requested(r *moqt.Request)          { s.sender.Requested(r, *s.permit.Load()) }
func (s *testSession) Data(r *moqt.Request, d *moqt.Data) { s.sender.Data(r, d) }
func (s *testSession) Ended(r *moqt.Request)              { s.sender.Ended(r) }

func (s *testSession) Received(r *moqt.Request, m wire.Message) {
	if update, is := m.(*wire.RequestUpdate); is {
		s.sender.Updated(r, &update.Params, *s.permit.Load())
	}
}

func (s *testSession) Reported(*delivery.Status, string, *mmf.Report) {}
func (s *testSession) Decided(*delivery.Status)                       {}
func (s *testSession) Sampled(*delivery.Status)                       {}
func (s *testSession) Switched(media.Kind, bool)                      {}
func (s *testSession) Dropped(kind media.Kind)                        { s.dropped <- kind }

func (s *testSession) subscribe(name string) *sim.Call {
	s.Helper()
	c := s.subscriber.Ask(&wire.Subscribe{Track: sim.LiveTrack(name)}, wire.Params{})
	if !c.Established() {
		s.Fatalf("the subscription to %s got %+v", name, c.Messages)
	}
	return c
}

// settle lets both ends do all that they can, in a millisecond.
func (s *testSession) settle() { s.subscriber.Run(time.Millisecond) }

func (s *testSession) wantHeard(c *sim.Call, texts ...string) {
	s.Helper()
	s.settle()
	if !slices.Equal(c.Heard(), texts) {
		s.Errorf("got %q, want %q", c.Heard(), texts)
	}
}

// wantWritten checks what the sender has written since the last call of Written.
func (s *testSession) wantWritten(texts ...string) {
	s.Helper()
	s.settle()
	var got []string
	for _, body := range s.conn.Written() {
		got = append(got, string(body))
	}
	if !slices.Equal(got, texts) {
		s.Errorf("the sender wrote %q, want %q", got, texts)
	}
}

// testContent is the tracks of a broadcast, and also its publisher.
type testContent map[string]*broadcast.Track

func (c testContent) Take(b *broadcast.Broadcast) {
	b.Content = c
	for name, kind := range map[string]media.Kind{"catalog": "", "text": media.Text, "audio": media.Audio, "video": media.Video, "relayed": ""} {
		c[name] = &broadcast.Track{Store: b.NewStore(broadcast.Rates{}), Name: name, Kind: kind, Relayed: name == "relayed"}
		c[name].SetStatus(broadcast.Status{Ready: true})
	}
}

func (testContent) Continues(broadcast.Content) bool     { return false }
func (testContent) Contest(time.Time) (time.Time, bool)  { return time.Now(), false }
func (testContent) Begun() bool                          { return true }
func (c testContent) Track(name string) *broadcast.Track { return c[name] }
func (testContent) TrackNames() []string                 { return nil }
func (testContent) Pause() bool                          { return false }
func (testContent) End()                                 {}

// A testGroup writes one subgroup of a track.
type testGroup struct {
	*broadcast.Writer
	next wire.ObjectHeader
}

func (s *testSession) group(track string, id uint64) *testGroup { return s.subgroup(track, id, 0) }

// subgroup numbers its objects from 100 times the subgroup's ID.
func (s *testSession) subgroup(track string, group, id uint64) *testGroup {
	return &testGroup{
		s.tracks[track].NewWriter(wire.StreamHeader{Group: group, Subgroup: id, FirstObject: true}, true),
		wire.ObjectHeader{Location: wire.Location{Group: group, Object: 100 * id}, Subgroup: id},
	}
}

func (g *testGroup) add(payloads ...string) *testGroup {
	for _, payload := range payloads {
		g.Add(broadcast.Object{Header: g.next, Payload: []byte(payload)}, false)
		g.next.Object++
	}
	return g
}

func TestGroupsAreSentInOrderEachOnItsOwnStream(t *testing.T) {
	withSender(t, func(s *testSession) {
		video := s.subscribe("video")
		first := s.group("video", 1).add("1a")
		s.group("video", 2).add("2a", "2b").Close(true)
		s.wantHeard(video, "1a")
		first.add("1b").Close(true)
		s.wantHeard(video, "1a", "1b", "2a", "2b")
		if h := video.StreamHeaders; len(h) != 2 || h[0].Group != 1 || h[1].Group != 2 || video.Resets > 0 {
			s.Errorf("the streams were %+v, with %d resets", h, video.Resets)
		}
	})
}

func TestRelayedSubgroupsPassAtOnceInAnyOrder(t *testing.T) {
	withSender(t, func(s *testSession) {
		relayed := s.subscribe("relayed")
		base := s.subgroup("relayed", 5, 0).add("base")
		s.wantHeard(relayed, "base")
		s.subgroup("relayed", 5, 1).add("layer")
		s.wantHeard(relayed, "base", "layer")
		s.subgroup("relayed", 6, 0).add("later")
		s.wantHeard(relayed, "base", "layer", "later")
		s.subgroup("relayed", 4, 0).add("earlier")
		s.wantHeard(relayed, "base", "layer", "later", "earlier")
		base.add("more").Close(false)
		s.wantHeard(relayed, "base", "layer", "later", "earlier", "more")
		if len(relayed.StreamHeaders) != 4 || relayed.Resets != 1 {
			s.Errorf("%d streams and %d resets", len(relayed.StreamHeaders), relayed.Resets)
		}
	})
}

func TestASlowReaderResumesAtAKeyframe(t *testing.T) {
	withSender(t, func(s *testSession) {
		video := s.subscribe("video")
		s.conn.Hold()
		for id := range uint64(10) {
			g := s.group("video", id).add(fmt.Sprint("key ", id))
			s.subscriber.Run(900 * time.Millisecond)
			g.add(fmt.Sprint("delta ", id)).Close(true)
		}
		s.conn.Release()
		// Group 7 is the first whose last object is less than 2 s old.
		s.wantHeard(video, "key 7", "delta 7", "key 8", "delta 8", "key 9", "delta 9")
		if len(s.dropped) == 0 || <-s.dropped != media.Video {
			s.Error("no video was counted as dropped")
		}
	})
}

func TestATextTrackIsNeitherAudioNorVideo(t *testing.T) {
	withSender(t, func(s *testSession) {
		s.subscribe("text")
		s.conn.Hold()
		s.group("text", 1).add("first").Close(true)
		s.group("text", 2).add("second")
		s.subscriber.Run(3 * time.Second)
		if len(s.dropped) != 1 || <-s.dropped != media.Text {
			s.Error("the late group was not counted once, as text")
		}
		status := s.sender.Status()
		if !slices.Equal(status.Sending, []string{"text"}) || status.Video != "" || status.Audio != "" {
			s.Errorf("the status is %+v", status)
		}
	})
}

func TestASubscriptionEndsWhenItsPermitExpires(t *testing.T) {
	withSender(t, func(s *testSession) {
		s.permit.Store(&delivery.Permit{Until: time.Now().Add(2 * time.Second)})
		kept, renewed := s.subscribe("audio"), s.subscribe("video")
		s.permit.Store(&delivery.Permit{})
		kept.Update(wire.Params{})
		s.settle()
		s.permit.Store(&delivery.Permit{Until: time.Now().Add(5 * time.Second)})
		renewed.Update(wire.Params{})

		s.subscriber.Run(time.Second)
		if kept.Over {
			s.Error("a subscription ended before its permit")
		}
		s.subscriber.Run(2 * time.Second)
		if done := sim.Latest[*wire.PublishDone](kept); done == nil || done.Code != wire.Expired || renewed.Over {
			s.Errorf("one subscription ended with %+v; the renewed one is over: %v", done, renewed.Over)
		}
		s.subscriber.Run(3 * time.Second)
		if !renewed.Over {
			s.Error("the renewed subscription outlived its second permit")
		}
	})
}

func TestAPermitThatExpiresWhileARequestWaitsRefusesIt(t *testing.T) {
	withSender(t, func(s *testSession) {
		late := &broadcast.Track{Store: new(broadcast.Registry).NewBroadcast("live").NewStore(broadcast.Rates{}), Name: "late"}
		s.tracks["late"] = late
		s.permit.Store(&delivery.Permit{Until: time.Now().Add(time.Second)})
		c := s.subscriber.Send(&wire.Subscribe{Track: sim.LiveTrack("late")}, wire.Params{})
		s.subscriber.Run(2 * time.Second)
		late.SetStatus(broadcast.Status{Ready: true})
		s.settle()
		if refusal := sim.Latest[*wire.RequestError](c); refusal == nil || refusal.Code != wire.ExpiredAuthToken {
			s.Errorf("got %+v", c.Messages)
		}
	})
}
