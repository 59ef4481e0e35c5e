package moqt_test

import (
	"testing"
	"time"

	"github.com/playahead/playahead/internal/moqt/wire"
)

func TestAPeerWithNoNameGetsAJoiningFetchOnlyForWhatItDoesNotSend(t *testing.T) {
	for name, c := range map[string]struct {
		largest *wire.Location
		stream  []byte // of the subscription
		waited  time.Duration
		want    []string
	}{
		"nothing published":    {},
		"replayed":             {largest: &wire.Location{}, stream: []byte{0x30, 0, 0, 0, 1, 'x'}, waited: time.Second},
		"may yet be replayed":  {largest: &wire.Location{}, waited: 499 * time.Millisecond},
		"not replayed":         {largest: &wire.Location{}, waited: 500 * time.Millisecond, want: []string{"Fetch"}},
		"goes on in the group": {largest: &wire.Location{}, stream: []byte{0x30, 0, 0, 1, 1, 'x'}, want: []string{"Fetch"}},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScript(false)
			s.Join(s.Request(&wire.Subscribe{Track: track("v")}))
			s.say(t, []wire.Message{&wire.Setup{FromServer: true, RequestLimit: new(uint64(100))}}, "Setup", "Subscribe")
			s.say(t, []wire.Message{about(0, &wire.SubscribeOK{Params: wire.Params{Largest: c.largest}})})
			s.far.OpenUni().Write(c.stream, nil)
			s.far.Flush()
			s.Tick(c.waited)
			s.say(t, nil, c.want...)
			if ended := s.heard[len(s.heard)-1] == "ended Fetch"; ended != (c.want == nil && (c.largest == nil || c.stream != nil)) {
				t.Errorf("the handler heard %q", s.heard)
			}
		})
	}
}

func TestAPeerWithANameGetsTheJoiningFetchAtOnce(t *testing.T) {
	s := newScript(false)
	s.Join(s.Request(&wire.Subscribe{Track: track("v")}))
	s.say(t, []wire.Message{&wire.Setup{FromServer: true, RequestLimit: new(uint64(100)), Implementation: "any"}}, "Setup", "Subscribe", "Fetch")
}
