package moqt_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/testkit/moqttest"
)

func encode(messages ...wire.Message) []byte { return encodeIn(wire.Draft18, messages...) }

func encodeIn(draft *wire.Draft, messages ...wire.Message) (b []byte) {
	for _, m := range messages {
		b, _ = draft.AppendMessage(b, m)
	}
	return b
}

func TestMisbehavingClientIsClosedWithTheDraftsCode(t *testing.T) {
	setup := &wire.Setup{}
	publish := func(id uint64) wire.Message {
		return &wire.Publish{RequestHead: wire.RequestHead{ID: id}, Track: track(fmt.Sprint(id)), Alias: 1}
	}
	away := &wire.GoAway{Unprocessed: new(uint64(1))}
	for name, c := range map[string]misbehaviour{
		"no SETUP":             {code: wire.ControlMessageTimeout},
		"PATH":                 {control: encode(&wire.Setup{Path: new("/")}), code: wire.InvalidPath},
		"AUTHORITY":            {control: encode(&wire.Setup{Authority: new("h")}), code: wire.InvalidAuthority},
		"two SETUPs":           {control: encode(setup, setup), code: wire.ProtocolViolation},
		"two control streams":  {control: encode(setup), uni: encode(setup), code: wire.ProtocolViolation},
		"control stream ends":  {control: encode(setup), finish: true, code: wire.ProtocolViolation},
		"request on control":   {control: encode(setup, subscribeAs(0)), code: wire.ProtocolViolation},
		"two GOAWAYs":          {control: encode(setup, away, away), code: wire.ProtocolViolation},
		"GOAWAY with a URI":    {control: encode(setup, &wire.GoAway{URI: "u", Unprocessed: away.Unprocessed}), code: wire.ProtocolViolation},
		"GOAWAY's parity":      {control: encode(setup, &wire.GoAway{Unprocessed: new(uint64(0))}), code: wire.InvalidRequestID},
		"unknown stream type":  {control: encode(setup), uni: []byte{4}, code: wire.ProtocolViolation},
		"odd request ID":       {control: encode(setup), bidi: [][]byte{encode(subscribeAs(1))}, code: wire.InvalidRequestID},
		"repeated request ID":  {control: encode(setup), bidi: [][]byte{encode(subscribeAs(4)), encode(publish(4))}, code: wire.InvalidRequestID},
		"repeated alias":       {control: encode(setup), bidi: [][]byte{encode(publish(0)), encode(publish(2))}, code: wire.DuplicateTrackAlias},
		"reply opens a stream": {control: encode(setup), bidi: [][]byte{encode(&wire.RequestOK{})}, code: wire.ProtocolViolation},
		"unasked reply":        {control: encode(setup), bidi: [][]byte{encode(subscribeAs(0), &wire.RequestOK{})}, code: wire.ProtocolViolation},
		"subscriber is done":   {control: encode(setup), bidi: [][]byte{encode(subscribeAs(0), &wire.PublishDone{})}, code: wire.ProtocolViolation},
	} {
		c.check(t, wire.Draft18, name)
	}
}

// A misbehaviour is what a client sends on its streams, and the code that it must be closed with.
type misbehaviour struct {
	control, uni []byte
	bidi         [][]byte
	finish       bool
	code         wire.SessionCode
}

func (c misbehaviour) check(t *testing.T, draft *wire.Draft, name string) {
	t.Helper()
	a, b := moqttest.Pipe()
	server, control := newSide(draft, b, true), openControl(draft, a)
	control.Write(c.control, nil)
	if c.finish {
		control.Finish()
	}
	a.OpenUni().Write(c.uni, nil)
	for _, request := range c.bidi {
		a.OpenBidi().Write(request, nil)
	}
	a.Flush()
	server.Tick(10 * time.Second)
	if b.Closed == nil || b.Closed.Code != c.code {
		t.Errorf("%s: closed with %+v, want %#x", name, b.Closed, c.code)
	}
}

func openControl(draft *wire.Draft, client *moqttest.End) moqt.Stream {
	if draft == wire.Draft16 {
		return client.OpenBidi()
	}
	return client.OpenUni()
}

func TestTheEndOfAControlStreamCanBeToldFromOtherViolations(t *testing.T) {
	eachDraft(t, func(t *testing.T, draft *wire.Draft) {
		for _, end := range []func(moqt.Stream){moqt.Stream.Finish, func(s moqt.Stream) { s.Reset(0) }} {
			a, b := moqttest.Pipe()
			server, control := newSide(draft, b, true), openControl(draft, a)
			control.Write(encodeIn(draft, &wire.Setup{}), nil)
			end(control)
			a.Flush()
			if !errors.Is(server.Err(), moqt.ErrControlClosed) || b.Closed.Code != wire.ProtocolViolation {
				t.Errorf("closed with %v", b.Closed)
			}
		}
	})
}

func TestRequestStreamsThatThePeerLeavesOpenAreBounded(t *testing.T) {
	a, b := moqttest.Pipe()
	client := newSide(wire.Draft18, a, false)
	b.OpenUni().Write(encode(&wire.Setup{}), nil)
	var refused *moqttest.Stream
	b.Handle = func(in moqt.Input) {
		if in.Kind == moqt.OpenedBidi {
			refused = in.Stream.(*moqttest.Stream)
			refused.Write(encode(&wire.RequestError{}), nil) // and no FIN
		}
	}
	client.Request(&wire.Subscribe{Track: track("v")})
	client.expect(t, "refused 0x0", "ended Subscribe")
	client.Tick(3 * time.Second)
	if refused.PeerStopped == nil {
		t.Error("the stream of a request that is over is still read")
	}
	for range 20 {
		client.Request(&wire.Subscribe{Track: track("v")})
	}
	if a.Closed == nil {
		t.Error("twice the limit of streams are open")
	}
}

// The script is records of stream, action, length and bytes.
func FuzzSession(f *testing.F) {
	record := func(stream, action byte, b []byte) []byte { return append([]byte{stream, action, byte(len(b))}, b...) }
	f.Add(false, slices.Concat(
		record(0, 0, encode(&wire.Setup{})), record(1, 0, encode(&wire.Publish{Track: track("p")})),
		record(2, 0, []byte{0x30, 0, 0, 0, 1, 'x'}), record(2, 1, nil), record(1, 0, encode(&wire.PublishDone{Streams: 1})), record(1, 3, nil),
	))
	f.Add(true, slices.Concat(
		record(0, 0, encode16(&wire.Setup{}, &wire.Publish{Track: track("p")})), record(2, 0, []byte{0x30, 0, 0, 0, 1, 'x'}), record(2, 1, nil),
		record(0, 0, encode16(about(0, &wire.RequestUpdate{RequestHead: wire.RequestHead{ID: 2}}), about(0, &wire.PublishDone{Streams: 1}))),
		record(1, 0, encode16(&wire.SubscribeNamespace{RequestHead: wire.RequestHead{ID: 4}})), record(1, 1, nil),
		record(0, 0, encode16(subscribeAs(6), about(6, &wire.Cancel{Kind: wire.Unsubscribe}), &wire.RequestLimit{Limit: 9})),
	))
	f.Fuzz(func(t *testing.T, is16 bool, script []byte) {
		draft := map[bool]*wire.Draft{false: wire.Draft18, true: wire.Draft16}[is16]
		a, b := moqttest.Pipe()
		server := newSide(draft, b, true)
		streams := [...]moqt.Stream{openControl(draft, a), a.OpenBidi(), a.OpenUni(), a.OpenBidi(), a.OpenUni()}
		for len(script) >= 3 {
			stream, n := streams[int(script[0])%len(streams)], min(int(script[2]), len(script)-3)
			[...]func(){
				func() { stream.Write(script[3:3+n], nil) }, stream.Finish, func() { stream.Reset(0) }, func() { stream.Stop(0) },
			}[script[1]%4]()
			script = script[3+n:]
			closed, heard := b.Closed != nil, len(server.heard)
			a.Flush()
			if server.offered != nil {
				server.offered.Accept(&wire.RequestOK{})
			}
			if closed && len(server.heard) > heard {
				t.Fatalf("the handler heard %q after the session closed", server.heard[heard:])
			}
		}
	})
}
