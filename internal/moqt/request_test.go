package moqt_test

import (
	"strings"
	"testing"

	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/testkit/moqttest"
)

func TestTrackStatusIsAnsweredAfterItsSenderHasFinished(t *testing.T) {
	a, b := moqttest.Pipe()
	server := newSide(wire.Draft18, b, true)
	a.OpenUni().Write(encode(&wire.Setup{}), nil)
	stream := a.OpenBidi()
	stream.Write(encode(&wire.TrackStatus{Track: track("v")}), nil)
	stream.Finish()
	server.expect(t, "TrackStatus")
	server.offered.Accept(&wire.RequestOK{})
	if !server.offered.Established() {
		t.Error("the request could no longer be answered")
	}
}

func TestAnUpdateMustFitItsRequest(t *testing.T) {
	eachDraft(t, func(t *testing.T, draft *wire.Draft) {
		for name, c := range map[string]struct {
			request wire.Request
			params  wire.Params
			fits    bool
		}{
			"a fetch's priority":     {&wire.Fetch{Type: wire.Standalone, Track: track("v")}, wire.Params{Priority: new(uint8(1))}, true},
			"a fetch's FORWARD":      {&wire.Fetch{Type: wire.Standalone, Track: track("v")}, wire.Params{Forward: new(true)}, false},
			"a namespace's token":    {&wire.PublishNamespace{Namespace: wire.Namespace{"n"}}, wire.Params{Tokens: []wire.Token{{}}}, true},
			"a namespace's priority": {&wire.PublishNamespace{Namespace: wire.Namespace{"n"}}, wire.Params{Priority: new(uint8(1))}, false},
			"a track's prefix":       {&wire.Subscribe{Track: track("v")}, wire.Params{Prefix: &wire.Namespace{"n"}}, draft == wire.Draft16}, // which does not send it
			"a status":               {&wire.TrackStatus{Track: track("v")}, wire.Params{}, false},
		} {
			client, server := pair(draft)
			client.Request(c.request).Update(c.params)
			client.end.Flush()
			if (server.Err() == nil) != c.fits {
				t.Errorf("%s: closed with %v", name, server.Err())
			}
		}
	})
}

func TestARedirectThatCannotBeFollowedIsAViolation(t *testing.T) {
	for name, c := range map[string]struct {
		byServer bool
		request  wire.Request
		redirect wire.RequestError
		legal    bool
	}{
		"a client to a URI":      {false, &wire.Subscribe{Track: track("v")}, wire.RequestError{RedirectURI: "moqt://h"}, true},
		"a server to a track":    {true, &wire.Subscribe{Track: track("v")}, wire.RequestError{RedirectTrack: track("w")}, true},
		"a server to a URI":      {true, &wire.Subscribe{Track: track("v")}, wire.RequestError{RedirectURI: "moqt://h"}, false},
		"a namespace to a track": {false, &wire.PublishNamespace{}, wire.RequestError{RedirectTrack: track("w")}, false},
	} {
		asker, answerer := pair(wire.Draft18)
		if c.byServer {
			asker, answerer = answerer, asker
		}
		asker.Request(c.request)
		asker.end.Flush()
		c.redirect.Code = wire.Redirected
		answerer.offered.RejectWith(&c.redirect)
		asker.end.Flush()
		if (asker.Err() == nil) != c.legal {
			t.Errorf("%s: closed with %v", name, asker.Err())
		}
	}
}

func TestDraft16IsNotToldOfATimeoutOfZero(t *testing.T) {
	client, server := pair(wire.Draft16)
	client.Request(&wire.Subscribe{Track: track("v")})
	server.expect(t, "Subscribe")
	server.offered.Accept(&wire.SubscribeOK{Properties: "\x02\x00\x02\x09"}) // as a draft 18 publisher may say "none"
	client.expect(t, "SubscribeOK")
}

func TestOnlyBytesThatAreStillWantedCountAgainstARequest(t *testing.T) {
	a, b := moqttest.Pipe()
	server := newSide(wire.Draft18, b, true)
	a.OpenUni().Write(encode(&wire.Setup{}), nil)
	a.OpenUni().Write([]byte{0x30, 9, 0}, make([]byte, 800)) // of no known track
	for id := range uint64(3) {
		request, stream := encode(&wire.Subscribe{
			RequestHead: wire.RequestHead{ID: 2 * id}, Track: track(strings.Repeat("x", 400+int(id))),
		}), a.OpenBidi()
		stream.Write(request[:390], nil)
		stream.Write(request[390:], nil)
		server.expect(t, "Subscribe")
	}
}
