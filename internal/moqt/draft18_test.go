package moqt_test

import (
	"testing"

	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/testkit/moqttest"
)

func TestOnlyAPeerThatMisreadsTheLargestObjectIsNotToldIt(t *testing.T) {
	for name, told := range map[string]bool{"moq-lite-js": false, "other": true, "": true} {
		a, b := moqttest.Pipe()
		server := newSide(wire.Draft18, b, true)
		a.OpenUni().Write(encode(&wire.Setup{Implementation: name}), nil)
		a.OpenBidi().Write(encode(subscribeAs(0)), nil)
		server.expect(t, "Subscribe")
		var reply wire.Message
		a.Handle = func(in moqt.Input) { reply, _, _ = wire.Draft18.ParseMessage(in.Data) }
		server.offered.Accept(&wire.SubscribeOK{Params: wire.Params{Largest: &wire.Location{Group: 7}}})
		a.Flush()
		if (reply.(*wire.SubscribeOK).Params.Largest != nil) != told {
			t.Errorf("%q got %+v", name, reply)
		}
	}
}
