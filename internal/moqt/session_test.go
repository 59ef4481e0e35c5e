package moqt_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/moqttest"
	"github.com/playahead/playahead/internal/moqt/wire"
)

// A side records what its handler hears.
type side struct {
	*moqt.Session
	end     *moqttest.End
	heard   []string
	offered *moqt.Request
	peer    *wire.Setup
}

func newSide(end *moqttest.End, server bool) *side {
	s := &side{end: end}
	s.Session = moqt.New(end, moqt.Config{
		Server: server, Draft: wire.Draft18, Setup: wire.Setup{Feedback: 3},
		Limits: moqt.Limits{ObjectSize: 100, Buffered: 1000, Streams: 10, Requests: 3},
	}, s)
	end.Handle = func(in moqt.Input) { s.Handle(0, in) }
	return s
}

func pair() (client, server *side) {
	a, b := moqttest.Pipe()
	return newSide(a, false), newSide(b, true)
}

func (s *side) note(format string, args ...any) {
	s.heard = append(s.heard, strings.ReplaceAll(fmt.Sprintf(format, args...), "*wire.", ""))
}

func (s *side) Ready(peer *wire.Setup)    { s.peer = peer }
func (s *side) Requested(r *moqt.Request) { s.offered = r; s.note("%T", r.Message) }
func (s *side) Ended(r *moqt.Request)     { s.note("ended %T", r.Message) }
func (s *side) GoingAway(m *wire.GoAway)  { s.note("away %s %d", m.URI, *m.Unprocessed) }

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

func subscribed(t *testing.T) (client, server *side, ours, theirs *moqt.Request) {
	client, server = pair()
	ours = client.Request(&wire.Subscribe{Track: track("v")})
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
	client, server, _, theirs := subscribed(t)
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
}

func TestSubscriptionEndsWhenAPromisedStreamNeverComes(t *testing.T) {
	client, server, _, theirs := subscribed(t)
	server.sendGroup(theirs, 7, "a").Held = true
	theirs.Done(wire.TrackEnded, "")
	client.expect(t, "PublishDone")
	client.Tick(3 * time.Second)
	client.expect(t, "ended Subscribe")
}

func TestObjectsArriveWholeHoweverTheBytesAreCut(t *testing.T) {
	client, server, _, theirs := subscribed(t)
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
}

func TestDataThatOvertakesItsPublishIsHeldForAWhile(t *testing.T) {
	client, server := pair()
	publish := client.Request(&wire.Publish{Track: track("feedback")})
	client.sendGroup(publish, 0, "early").Finish()
	stray := client.end.Open(moqt.OpenedUni)
	stray.Write([]byte{0x30, 99, 0, 0, 1, 'x'}, nil)
	server.expect(t, "Publish")
	server.offered.Accept(&wire.RequestOK{})
	server.Tick(3*time.Second - 1)
	server.expect(t, "{0 0} early", "fin")
	if stray.PeerStopped != nil {
		t.Error("the stream of an unknown alias was stopped at once")
	}
	if server.Tick(3 * time.Second); stray.PeerStopped == nil {
		t.Error("the stream of an unknown alias was kept")
	}
}

func TestRequestsWaitForSetup(t *testing.T) {
	a, b := moqttest.Pipe()
	server := newSide(b, true)
	a.OpenBidi().Write(encode(&wire.Subscribe{Track: track("v")}), nil)
	server.expect(t)
	a.OpenUni().Write(encode(&wire.Setup{}), nil)
	server.expect(t, "Subscribe")
}

func TestJoiningFetchEndsWithItsStream(t *testing.T) {
	client, server, ours, _ := subscribed(t)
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
}

func TestUpdateAndCancel(t *testing.T) {
	client, server, ours, theirs := subscribed(t)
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
}

func TestAnnouncementLastsUntilItIsWithdrawn(t *testing.T) {
	client, server := pair()
	ours := client.Request(&wire.PublishNamespace{Namespace: wire.Namespace{"live"}})
	server.expect(t, "PublishNamespace")
	server.offered.Accept(&wire.RequestOK{})
	client.expect(t, "RequestOK")
	server.expect(t)
	ours.Cancel(wire.Cancelled)
	server.expect(t, "ended PublishNamespace")
}

func TestSessionRefusesWhatTheDraftForbids(t *testing.T) {
	client, server, _, _ := subscribed(t)
	for want, m := range map[string]wire.Request{
		"refused 0x19": &wire.Subscribe{Track: track("v")},
		"refused 0x10": &wire.Subscribe{Track: wire.Track{Namespace: wire.Namespace{".session"}}},
		"refused 0x33": &wire.Publish{Track: track("p"), Properties: "\xc0\x40\x00\x00"},
	} {
		client.Request(m)
		client.expect(t, want, strings.Replace(fmt.Sprintf("ended %T", m), "*wire.", "", 1))
	}
	for _, name := range []string{"a", "b", "c"} {
		client.Request(&wire.Subscribe{Track: track(name)})
	}
	server.expect(t, "Subscribe", "Subscribe")
	client.expect(t, "refused 0x9", "ended Subscribe")
}

func TestGoAwayRefusesNewRequestsAndThenCloses(t *testing.T) {
	client, server, _, _ := subscribed(t)
	server.GoAway("https://next/moq", time.Second)
	client.Request(&wire.Subscribe{Track: track("late")})
	client.expect(t, "away https://next/moq 2", "refused 0x6", "ended Subscribe")
	if server.Tick(time.Second); server.end.Closed == nil || server.end.Closed.Code != wire.GoAwayTimeout {
		t.Errorf("closed with %v", server.end.Closed)
	}
}

func TestOversizedObjectCostsOnlyItsStream(t *testing.T) {
	client, server, _, theirs := subscribed(t)
	big := server.sendGroup(theirs, 1, strings.Repeat("x", 101))
	server.sendGroup(theirs, 2, "ok")
	client.expect(t, "aborted", "{2 0} ok")
	if big.PeerStopped == nil || *big.PeerStopped != wire.ResetExcessiveLoad {
		t.Errorf("stopped with %v", big.PeerStopped)
	}
}

func TestUnclaimedDataIsBoundedButPaddingIsNot(t *testing.T) {
	client, server := pair()
	stray, padding := server.end.Open(moqt.OpenedUni), server.end.Open(moqt.OpenedUni)
	stray.Write([]byte{0x30, 99, 0}, make([]byte, 1001))
	padding.Write(server.PaddingHeader(), make([]byte, 5000))
	client.expect(t)
	if stray.PeerStopped == nil || padding.PeerStopped != nil {
		t.Errorf("stopped: unclaimed %v, padding %v", stray.PeerStopped, padding.PeerStopped)
	}
}

func encode(messages ...wire.Message) (b []byte) {
	for _, m := range messages {
		b, _ = wire.Draft18.AppendMessage(b, m)
	}
	return b
}

func TestMisbehavingClientIsClosedWithTheDraftsCode(t *testing.T) {
	setup := &wire.Setup{}
	subscribe := func(id uint64) wire.Message {
		return &wire.Subscribe{RequestHead: wire.RequestHead{ID: id}, Track: track(fmt.Sprint(id))}
	}
	publish := func(id uint64) wire.Message {
		return &wire.Publish{RequestHead: wire.RequestHead{ID: id}, Track: track(fmt.Sprint(id)), Alias: 1}
	}
	away := &wire.GoAway{Unprocessed: new(uint64(1))}
	for name, c := range map[string]struct {
		control, uni []byte
		bidi         [][]byte
		finish       bool
		code         wire.SessionCode
	}{
		"no SETUP":             {code: wire.ControlMessageTimeout},
		"PATH":                 {control: encode(&wire.Setup{Path: new("/")}), code: wire.InvalidPath},
		"AUTHORITY":            {control: encode(&wire.Setup{Authority: new("h")}), code: wire.InvalidAuthority},
		"two SETUPs":           {control: encode(setup, setup), code: wire.ProtocolViolation},
		"two control streams":  {control: encode(setup), uni: encode(setup), code: wire.ProtocolViolation},
		"control stream ends":  {control: encode(setup), finish: true, code: wire.ProtocolViolation},
		"request on control":   {control: encode(setup, subscribe(0)), code: wire.ProtocolViolation},
		"two GOAWAYs":          {control: encode(setup, away, away), code: wire.ProtocolViolation},
		"GOAWAY with a URI":    {control: encode(setup, &wire.GoAway{URI: "u", Unprocessed: away.Unprocessed}), code: wire.ProtocolViolation},
		"GOAWAY's parity":      {control: encode(setup, &wire.GoAway{Unprocessed: new(uint64(0))}), code: wire.InvalidRequestID},
		"unknown stream type":  {control: encode(setup), uni: []byte{4}, code: wire.ProtocolViolation},
		"odd request ID":       {control: encode(setup), bidi: [][]byte{encode(subscribe(1))}, code: wire.InvalidRequestID},
		"repeated request ID":  {control: encode(setup), bidi: [][]byte{encode(subscribe(4)), encode(publish(4))}, code: wire.InvalidRequestID},
		"repeated alias":       {control: encode(setup), bidi: [][]byte{encode(publish(0)), encode(publish(2))}, code: wire.DuplicateTrackAlias},
		"reply opens a stream": {control: encode(setup), bidi: [][]byte{encode(&wire.RequestOK{})}, code: wire.ProtocolViolation},
		"unasked reply":        {control: encode(setup), bidi: [][]byte{encode(subscribe(0), &wire.RequestOK{})}, code: wire.ProtocolViolation},
		"subscriber is done":   {control: encode(setup), bidi: [][]byte{encode(subscribe(0), &wire.PublishDone{})}, code: wire.ProtocolViolation},
	} {
		a, b := moqttest.Pipe()
		server := newSide(b, true)
		control := a.OpenUni()
		if control.Write(c.control, nil); c.finish {
			control.Finish()
		}
		a.OpenUni().Write(c.uni, nil)
		for _, request := range c.bidi {
			a.OpenBidi().Write(request, nil)
		}
		a.Flush()
		if server.Tick(10 * time.Second); b.Closed == nil || b.Closed.Code != c.code {
			t.Errorf("%s: closed with %+v, want %#x", name, b.Closed, c.code)
		}
	}
}

func TestStreamThatEndsInsideAnObjectIsAViolation(t *testing.T) {
	client, server, _, theirs := subscribed(t)
	stream := server.sendGroup(theirs, 1, "a")
	stream.Write([]byte{0, 5, 'x'}, nil)
	stream.Finish()
	if client.end.Flush(); client.Err() == nil || client.Err().Code != wire.ProtocolViolation {
		t.Errorf("closed with %v", client.Err())
	}
}

// The script is records of stream, action, length and bytes.
func FuzzSession(f *testing.F) {
	record := func(stream, action byte, b []byte) []byte { return append([]byte{stream, action, byte(len(b))}, b...) }
	f.Add(slices.Concat(
		record(0, 0, encode(&wire.Setup{})), record(1, 0, encode(&wire.Publish{Track: track("p")})),
		record(2, 0, []byte{0x30, 0, 0, 0, 1, 'x'}), record(2, 1, nil), record(1, 0, encode(&wire.PublishDone{Streams: 1})), record(1, 3, nil),
	))
	f.Fuzz(func(t *testing.T, script []byte) {
		a, b := moqttest.Pipe()
		server := newSide(b, true)
		streams := [...]moqt.Stream{a.OpenUni(), a.OpenBidi(), a.OpenUni(), a.OpenBidi(), a.OpenUni()}
		for len(script) >= 3 {
			stream, n := streams[int(script[0])%len(streams)], min(int(script[2]), len(script)-3)
			[...]func(){
				func() { stream.Write(script[3:3+n], nil) }, stream.Finish, func() { stream.Reset(0) }, func() { stream.Stop(0) },
			}[script[1]%4]()
			script = script[3+n:]
			closed, heard := b.Closed != nil, len(server.heard)
			if a.Flush(); server.offered != nil {
				server.offered.Accept(&wire.RequestOK{})
			}
			if closed && len(server.heard) > heard {
				t.Fatalf("the handler heard %q after the session closed", server.heard[heard:])
			}
		}
	})
}
