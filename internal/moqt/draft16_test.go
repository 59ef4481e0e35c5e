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

func encode16(messages ...wire.Message) []byte { return encodeIn(wire.Draft16, messages...) }

func about(id uint64, m wire.Message) wire.Message { return &wire.About{Request: id, Message: m} }

func subscribeAs(id uint64) wire.Message {
	return &wire.Subscribe{RequestHead: wire.RequestHead{ID: id}, Track: track(fmt.Sprint(id))}
}

// A script is the far end of a draft 16 session, as messages on the control stream.
type script struct {
	*side
	far     *moqttest.End
	control moqt.Stream
	got     []string
}

func newScript(server bool) *script {
	a, b := moqttest.Pipe()
	s := &script{side: newSide(wire.Draft16, b, server), far: a}
	if server {
		s.control = a.OpenBidi()
	}
	a.Handle = func(in moqt.Input) {
		if s.control == nil {
			s.control = in.Stream
		}
		if m, n, _ := wire.Draft16.ParseMessage(in.Data); n > 0 {
			text := fmt.Sprintf("%T", m)
			if a, is := m.(*wire.About); is {
				text = fmt.Sprintf("%T %d", a.Message, a.Request)
			}
			s.got = append(s.got, strings.TrimPrefix(text, "*wire."))
		}
	}
	a.Flush()
	return s
}

// say sends messages, and checks what the session has sent since the last call.
func (s *script) say(t *testing.T, messages []wire.Message, want ...string) {
	t.Helper()
	s.control.Write(encode16(messages...), nil)
	s.end.Flush()
	if !slices.Equal(s.got, want) || s.Err() != nil {
		t.Fatalf("the session sent %q, want %q; its error: %v", s.got, want, s.Err())
	}
	s.got = nil
}

func TestDraft16RequestsWaitForTheirIDsAndHoldUpNothingElse(t *testing.T) {
	s := newScript(false)
	first, second := s.Request(&wire.Subscribe{Track: track("a")}), s.Request(&wire.Subscribe{Track: track("b")})
	s.say(t, nil, "Setup")
	s.say(t, []wire.Message{&wire.Setup{FromServer: true, RequestLimit: new(uint64(2))}}, "Subscribe", "RequestLimit")
	second.Cancel(wire.Cancelled)
	first.Cancel(wire.Cancelled)
	s.say(t, nil, "Cancel 0")
	s.say(t, []wire.Message{&wire.RequestLimit{Limit: 4}}, "Subscribe", "Cancel 2")
}

func TestDraft16AnswersEachUpdateUnderItsOwnID(t *testing.T) {
	s := newScript(true)
	update := func(id uint64) wire.Message {
		return about(0, &wire.RequestUpdate{RequestHead: wire.RequestHead{ID: id}})
	}
	s.say(t, []wire.Message{&wire.Setup{}, subscribeAs(0), update(2), update(4)}, "Setup")
	s.offered.Accept(&wire.SubscribeOK{})
	s.offered.AcceptUpdate(wire.Params{})
	s.offered.Done(wire.TrackEnded, "")
	s.say(t, nil, "SubscribeOK 0", "RequestOK 2", "PublishDone 0", "RequestError 4")
	// The peer sends these messages before PUBLISH_DONE has reached it.
	s.say(t, []wire.Message{update(6), about(0, &wire.Cancel{Kind: wire.Unsubscribe})}, "RequestError 6")
}

func TestDraft16AcceptsPublishWithItsOwnReplyAndEndsItWithUnsubscribe(t *testing.T) {
	s := newScript(true)
	s.say(t, []wire.Message{&wire.Setup{}, &wire.Publish{Track: track("p")}}, "Setup")
	s.offered.Accept(&wire.RequestOK{})
	s.offered.Cancel(wire.Cancelled)
	s.say(t, nil, "PublishOK 0", "Cancel 0")
}

func TestDraft16NeverRunsOutOfRequestIDs(t *testing.T) {
	client, server := pair(wire.Draft16)
	for range 3000 {
		r := client.Request(&wire.Subscribe{Track: track("v")})
		server.expect(t, "Subscribe")
		r.Cancel(wire.Cancelled)
		server.expect(t, "ended Subscribe")
	}
}

func TestDraft16HoldsANamespaceStreamThatOvertakesTheControlStream(t *testing.T) {
	a, b := moqttest.Pipe()
	server := newSide(wire.Draft16, b, true)
	a.OpenBidi().Write(encode16(&wire.SubscribeNamespace{}), nil)
	server.expect(t)
	a.OpenBidi().Write(encode16(&wire.Setup{}), nil)
	server.expect(t, "SubscribeNamespace")
}

func TestDraft16PadsOnlyWhenBothSidesAsk(t *testing.T) {
	for _, asks := range []bool{true, false} {
		s := newScript(true)
		s.say(t, []wire.Message{&wire.Setup{Padding: asks}}, "Setup")
		if s.CanPad() != asks {
			t.Errorf("asked: %v, can pad: %v", asks, s.CanPad())
		}
	}
}

func TestMisbehavingDraft16ClientIsClosedWithTheDraftsCode(t *testing.T) {
	setup := &wire.Setup{RequestLimit: new(uint64(10))}
	join := &wire.Fetch{RequestHead: wire.RequestHead{ID: 2}, Type: wire.RelativeJoining}
	for name, c := range map[string]misbehaviour{
		"no SETUP":                 {code: wire.ControlMessageTimeout},
		"PATH":                     {control: encode16(&wire.Setup{Path: new("/")}), code: wire.InvalidPath},
		"two SETUPs":               {control: encode16(setup, setup), code: wire.ProtocolViolation},
		"SERVER_SETUP":             {control: encode16(setup, &wire.Setup{FromServer: true}), code: wire.ProtocolViolation},
		"two control streams":      {control: encode16(setup), bidi: [][]byte{encode16(setup)}, code: wire.ProtocolViolation},
		"control stream ends":      {control: encode16(setup), finish: true, code: wire.ProtocolViolation},
		"request on its own":       {control: encode16(setup), bidi: [][]byte{encode16(subscribeAs(0))}, code: wire.ProtocolViolation},
		"namespaces on control":    {control: encode16(setup, &wire.SubscribeNamespace{}), code: wire.ProtocolViolation},
		"two GOAWAYs":              {control: encode16(setup, &wire.GoAway{}, &wire.GoAway{}), code: wire.ProtocolViolation},
		"limit stands still":       {control: encode16(setup, &wire.RequestLimit{Limit: 10}), code: wire.ProtocolViolation},
		"beyond the limit":         {control: encode16(setup, subscribeAs(1024)), code: wire.TooManyRequests},
		"odd request ID":           {control: encode16(setup, subscribeAs(1)), code: wire.InvalidRequestID},
		"repeated request ID":      {control: encode16(setup, subscribeAs(0), subscribeAs(0)), code: wire.InvalidRequestID},
		"reply to nothing":         {control: encode16(setup, about(1, &wire.RequestOK{})), code: wire.ProtocolViolation},
		"reply to its own":         {control: encode16(setup, subscribeAs(0), about(0, &wire.SubscribeOK{})), code: wire.ProtocolViolation},
		"update of nothing":        {control: encode16(setup, about(8, &wire.RequestUpdate{})), code: wire.ProtocolViolation},
		"wrong cancellation":       {control: encode16(setup, subscribeAs(0), about(0, &wire.Cancel{Kind: wire.FetchCancel})), code: wire.ProtocolViolation},
		"joins without the filter": {control: encode16(setup, subscribeAs(0), join), code: wire.ProtocolViolation},
		"unnegotiated padding":     {control: encode16(setup), uni: []byte{0x93, 0x2b, 0x3e, 0x28}, code: wire.ProtocolViolation},
	} {
		c.check(t, wire.Draft16, name)
	}
}

func TestDraft16ClientGivesUpOnAServerWithoutSetup(t *testing.T) {
	s := newScript(false)
	s.Tick(10 * time.Second)
	if s.Err() == nil || s.Err().Code != wire.ControlMessageTimeout {
		t.Errorf("closed with %v", s.Err())
	}
}

func TestDraft16GivesUpOnAPeerThatGrantsNoRequestIDs(t *testing.T) {
	s := newScript(false)
	s.say(t, []wire.Message{&wire.Setup{FromServer: true}}, "Setup")
	for range 512 {
		s.Request(&wire.Subscribe{Track: track("v")}).Cancel(wire.Cancelled)
	}
	s.say(t, nil, "RequestLimit")
	s.Request(&wire.Subscribe{Track: track("v")})
	if s.Err() == nil || s.Err().Code != wire.TooManyRequests {
		t.Errorf("closed with %v", s.Err())
	}
}

// The time spent on a request must not depend on how many requests arrive in one read.
func BenchmarkRequestsThatEndInOneRead(b *testing.B) {
	for _, count := range []uint64{100, 1000, 10_000} {
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			read := encode16(&wire.Setup{})
			for i := range count {
				read = append(read, encode16(subscribeAs(2*i), about(2*i, &wire.Cancel{Kind: wire.Unsubscribe}))...)
			}
			for b.Loop() {
				_, end := moqttest.Pipe()
				s, control := newSide(wire.Draft16, end, true), end.OpenBidi()
				s.Handle(0, moqt.Input{Stream: control, Kind: moqt.OpenedBidi})
				s.Handle(0, moqt.Input{Stream: control, Kind: moqt.Bytes, Data: read})
				if s.Err() != nil || len(s.heard) != int(2*count) {
					b.Fatal(len(s.heard), s.Err())
				}
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N)/float64(count), "ns/request")
		})
	}
}
