package moqt_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/testkit/moqttest"
)

// A side is one end of a session. It records the calls to its handler.
type side struct {
	*moqt.Session
	end     *moqttest.End
	heard   []string
	offered *moqt.Request
	peer    *wire.Setup
	goAway  *wire.GoAway
}

func newSide(draft *wire.Draft, end *moqttest.End, server bool) *side {
	s := &side{end: end}
	s.Session = moqt.New(end, moqt.Config{
		Server: server, Draft: draft, Setup: wire.Setup{Implementation: "test", Feedback: 3, Padding: true},
		Limits: moqt.Limits{ObjectSize: 100, Buffered: 1000, Streams: 10, Requests: 3},
	}, s)
	end.Handle = func(in moqt.Input) { s.Handle(0, in) }
	return s
}

func pair(draft *wire.Draft) (client, server *side) {
	a, b := moqttest.Pipe()
	return newSide(draft, a, false), newSide(draft, b, true)
}

func eachDraft(t *testing.T, test func(*testing.T, *wire.Draft)) {
	for _, protocol := range wire.Protocols() {
		t.Run(protocol, func(t *testing.T) { test(t, wire.DraftFor(protocol)) })
	}
}

func (s *side) note(format string, args ...any) {
	s.heard = append(s.heard, strings.ReplaceAll(fmt.Sprintf(format, args...), "*wire.", ""))
}

func (s *side) Ready(peer *wire.Setup)    { s.peer = peer }
func (s *side) Requested(r *moqt.Request) { s.offered = r; s.note("%T", r.Message) }
func (s *side) Ended(r *moqt.Request)     { s.note("ended %T", r.Message) }
func (s *side) GoingAway(m *wire.GoAway)  { s.goAway = m; s.note("away %s", m.URI) }

func (s *side) Received(_ *moqt.Request, m wire.Message) {
	if refusal, is := m.(*wire.RequestError); is {
		s.note("refused %#x", refusal.Code)
	} else {
		s.note("%T", m)
	}
}

func (s *side) Data(_ *moqt.Request, d *moqt.Data) {
	switch d.Kind {
	case moqt.ObjectBegan:
		s.note("partial %v", d.Object.Location)
	case moqt.ObjectArrived:
		s.note("%v %s", d.Object.Location, d.Payload)
	case moqt.StreamFinished:
		s.note("fin")
	case moqt.StreamAborted:
		s.note("aborted")
	}
}

func (s *side) expect(t *testing.T, want ...string) {
	t.Helper()
	s.end.Flush()
	if !slices.Equal(s.heard, want) || s.Err() != nil {
		t.Fatalf("heard %q, want %q; session error: %v", s.heard, want, s.Err())
	}
	s.heard = nil
}

func track(name string) wire.Track { return wire.Track{Namespace: wire.Namespace{"live"}, Name: name} }

func subscribed(t *testing.T, draft *wire.Draft) (client, server *side, ours, theirs *moqt.Request) {
	client, server = pair(draft)
	m := &wire.Subscribe{Track: track("v")}
	m.Params.Filter = &wire.Filter{Type: wire.LargestObject}
	ours = client.Request(m)
	server.expect(t, "Subscribe")
	server.offered.Accept(&wire.SubscribeOK{})
	client.expect(t, "SubscribeOK")
	return client, server, ours, server.offered
}

func (s *side) sendGroup(r *moqt.Request, group uint64, payloads ...string) *moqttest.Stream {
	stream := s.end.Open(moqt.OpenedUni)
	w := r.SendGroup(stream, group, 0, 1)
	for i, p := range payloads {
		w.Begin(wire.Location{Group: group, Object: uint64(i)}, len(p))
		w.Write([]byte(p))
	}
	return stream
}

func TestSubscriptionOutlivesPublishDoneUntilItsStreamsEnd(t *testing.T) {
	eachDraft(t, func(t *testing.T, draft *wire.Draft) {
		client, server, _, theirs := subscribed(t, draft)
		if client.peer.Feedback != 3 {
			t.Errorf("the peer's setup is %+v", client.peer)
		}
		stream := server.sendGroup(theirs, 7, "a", "", "c")
		stream.Finish()
		stream.Held = true
		theirs.Done(wire.TrackEnded, "")
		client.expect(t, "PublishDone")
		stream.Held = false
		client.expect(t, "{7 0} a", "{7 1} ", "{7 2} c", "fin", "ended Subscribe")
	})
}

func TestSubscriptionEndsWhenAPromisedStreamNeverComes(t *testing.T) {
	eachDraft(t, func(t *testing.T, draft *wire.Draft) {
		client, server, _, theirs := subscribed(t, draft)
		server.sendGroup(theirs, 7, "a").Held = true
		theirs.Done(wire.TrackEnded, "")
		client.expect(t, "PublishDone")
		client.Tick(3 * time.Second)
		client.expect(t, "ended Subscribe")
	})
}

func TestObjectsArriveWholeHoweverTheBytesAreCut(t *testing.T) {
	eachDraft(t, func(t *testing.T, draft *wire.Draft) {
		client, server, _, theirs := subscribed(t, draft)
		client.end.Handle = func(in moqt.Input) {
			if in.Kind != moqt.Bytes {
				client.Handle(0, in)
			}
			for _, b := range in.Data {
				client.Handle(0, moqt.Input{Stream: in.Stream, Kind: moqt.Bytes, Data: []byte{b}})
			}
		}
		server.sendGroup(theirs, 300, "hello", "you").Reset(wire.DeliveryTimeout)
		client.expect(t, "partial {300 0}", "{300 0} hello", "partial {300 1}", "{300 1} you", "aborted")
	})
}

func TestDataThatOvertakesItsPublishIsHeldForAWhile(t *testing.T) {
	eachDraft(t, func(t *testing.T, draft *wire.Draft) {
		client, server := pair(draft)
		publish := client.Request(&wire.Publish{Track: track("feedback")})
		client.sendGroup(publish, 0, "early").Finish()
		stray := client.end.Open(moqt.OpenedUni)
		stray.Write([]byte{0x30, 9, 0, 0, 1, 'x'}, nil)
		server.expect(t, "Publish")
		server.offered.Accept(&wire.RequestOK{})
		server.Tick(3*time.Second - 1)
		server.expect(t, "{0 0} early", "fin")
		if stray.PeerStopped != nil {
			t.Error("the stream of an unknown alias was stopped at once")
		}
		server.Tick(3 * time.Second)
		if stray.PeerStopped == nil {
			t.Error("the stream of an unknown alias was kept")
		}
	})
}

func TestRequestsWaitForSetup(t *testing.T) {
	a, b := moqttest.Pipe()
	server := newSide(wire.Draft18, b, true)
	a.OpenBidi().Write(encode(&wire.Subscribe{Track: track("v")}), nil)
	server.expect(t)
	a.OpenUni().Write(encode(&wire.Setup{}), nil)
	server.expect(t, "Subscribe")
}

func TestJoiningFetchEndsWithItsStream(t *testing.T) {
	eachDraft(t, func(t *testing.T, draft *wire.Draft) {
		client, server, ours, _ := subscribed(t, draft)
		client.Join(ours)
		server.expect(t, "Fetch")
		fetch := server.offered
		if m := fetch.Message.(*wire.Fetch); m.Type != wire.RelativeJoining || m.JoiningID != ours.ID() {
			t.Errorf("joined with %+v", m)
		}
		stream := server.end.Open(moqt.OpenedUni)
		w := fetch.SendFetched(stream, 1)
		w.Begin(wire.Location{Group: 5}, 1)
		w.Write([]byte("k"))
		fetch.Accept(&wire.FetchOK{End: wire.Location{Group: 5, Object: 1}})
		fetch.Finish()
		client.expect(t, "{5 0} k", "FetchOK")
		stream.Finish()
		client.expect(t, "fin", "ended Fetch")
	})
}

func TestUpdateAndCancel(t *testing.T) {
	eachDraft(t, func(t *testing.T, draft *wire.Draft) {
		client, server, ours, theirs := subscribed(t, draft)
		ours.Update(wire.Params{Forward: new(false)})
		server.expect(t, "RequestUpdate")
		theirs.AcceptUpdate(wire.Params{Largest: &wire.Location{}})
		stream := server.sendGroup(theirs, 1, "a")
		client.expect(t, "RequestOK", "{1 0} a")
		ours.Cancel(wire.Cancelled)
		server.expect(t, "ended Subscribe")
		if stream.PeerStopped == nil {
			t.Error("the data stream was not stopped")
		}
		client.Request(&wire.Subscribe{Track: track("v")})
		server.expect(t, "Subscribe")
	})
}

func TestAnnouncementLastsUntilItIsWithdrawn(t *testing.T) {
	eachDraft(t, func(t *testing.T, draft *wire.Draft) {
		client, server := pair(draft)
		ours := client.Request(&wire.PublishNamespace{Namespace: wire.Namespace{"live"}})
		server.expect(t, "PublishNamespace")
		server.offered.Accept(&wire.RequestOK{})
		client.expect(t, "RequestOK")
		server.expect(t)
		ours.Cancel(wire.Cancelled)
		server.expect(t, "ended PublishNamespace")
	})
}

func TestANamespaceSubscriptionLastsUntilItIsCancelled(t *testing.T) {
	eachDraft(t, func(t *testing.T, draft *wire.Draft) {
		client, server := pair(draft)
		ours := client.Request(&wire.SubscribeNamespace{})
		server.expect(t, "SubscribeNamespace")
		server.offered.Accept(&wire.RequestOK{})
		client.expect(t, "RequestOK")
		ours.Cancel(wire.Cancelled)
		server.expect(t, "ended SubscribeNamespace")
	})
}

func TestOnlyANativeClientNamesItsURI(t *testing.T) {
	eachDraft(t, func(t *testing.T, draft *wire.Draft) {
		a, b := moqttest.Pipe()
		a.URI = &moqt.Native{Authority: "host:1", Path: "/p?q"}
		b.URI = &moqt.Native{Check: func(*wire.Setup) *wire.Error { return nil }}
		client, server := newSide(draft, a, false), newSide(draft, b, true)
		client.expect(t)
		if *server.peer.Authority != "host:1" || *server.peer.Path != "/p?q" || client.peer.Path != nil {
			t.Errorf("the client sent %+v, and the server %+v", server.peer, client.peer)
		}
	})
}

func TestSessionRefusesWhatTheDraftForbids(t *testing.T) {
	eachDraft(t, func(t *testing.T, draft *wire.Draft) {
		client, server, _, _ := subscribed(t, draft)
		for want, m := range map[string]wire.Request{
			"refused 0x19": &wire.Subscribe{Track: track("v")},
			"refused 0x10": &wire.Subscribe{Track: wire.Track{Namespace: wire.Namespace{".session"}}},
			"refused 0x33": &wire.Publish{Track: track("p"), Properties: "\xc0\x40\x00\x00"},
		} {
			if _, is := m.(*wire.Publish); is && draft == wire.Draft16 {
				continue // no property is mandatory there
			}
			client.Request(m)
			client.expect(t, want, strings.Replace(fmt.Sprintf("ended %T", m), "*wire.", "", 1))
		}
		for _, name := range []string{"a", "b", "c"} {
			client.Request(&wire.Subscribe{Track: track(name)})
		}
		server.expect(t, "Subscribe", "Subscribe")
		client.expect(t, "refused 0x9", "ended Subscribe")
	})
}

func TestGoAwayRefusesNewRequestsAndThenCloses(t *testing.T) {
	eachDraft(t, func(t *testing.T, draft *wire.Draft) {
		client, server, _, _ := subscribed(t, draft)
		server.GoAway("https://next/moq", time.Second)
		client.Request(&wire.Subscribe{Track: track("late")})
		client.expect(t, "away https://next/moq", "refused 0x6", "ended Subscribe")
		if draft == wire.Draft18 && *client.goAway.Unprocessed != 2 {
			t.Errorf("the first unprocessed request is %d", *client.goAway.Unprocessed)
		}
		server.Tick(time.Second)
		if server.end.Closed == nil || server.end.Closed.Code != wire.GoAwayTimeout {
			t.Errorf("closed with %v", server.end.Closed)
		}
	})
}

func TestOversizedObjectCostsOnlyItsStream(t *testing.T) {
	eachDraft(t, func(t *testing.T, draft *wire.Draft) {
		client, server, _, theirs := subscribed(t, draft)
		big := server.sendGroup(theirs, 1, strings.Repeat("x", 101))
		server.sendGroup(theirs, 2, "ok")
		client.expect(t, "aborted", "{2 0} ok")
		if big.PeerStopped == nil || *big.PeerStopped != wire.ResetExcessiveLoad {
			t.Errorf("stopped with %v", big.PeerStopped)
		}
	})
}

func TestUnclaimedDataIsBoundedButPaddingIsNot(t *testing.T) {
	eachDraft(t, func(t *testing.T, draft *wire.Draft) {
		client, server := pair(draft)
		client.expect(t)
		stray, padding := server.end.Open(moqt.OpenedUni), server.end.Open(moqt.OpenedUni)
		stray.Write([]byte{0x30, 9, 0}, make([]byte, 1001))
		padding.Write(server.PaddingHeader(), make([]byte, 5000))
		client.expect(t)
		if stray.PeerStopped == nil || padding.PeerStopped != nil {
			t.Errorf("stopped: unclaimed %v, padding %v", stray.PeerStopped, padding.PeerStopped)
		}
	})
}

func TestStreamThatEndsInsideAnObjectIsAViolation(t *testing.T) {
	eachDraft(t, func(t *testing.T, draft *wire.Draft) {
		client, server, _, theirs := subscribed(t, draft)
		stream := server.sendGroup(theirs, 1, "a")
		stream.Write([]byte{0, 5, 'x'}, nil)
		stream.Finish()
		client.end.Flush()
		if client.Err() == nil || client.Err().Code != wire.ProtocolViolation {
			t.Errorf("closed with %v", client.Err())
		}
	})
}
