package delivery_test

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/playahead/playahead/catalog"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/sim"
)

func TestFetchesGiveTheSameBytesAsTheSubscription(t *testing.T) {
	sim.EachRoute(t, sim.Roomy, func(s *sim.Sim) {
		p := s.NewPeer(wire.Setup{})
		sub := p.Send(&wire.Subscribe{Track: sim.LiveTrack(sim.LowVideo)}, sim.Filter(wire.Filter{Type: wire.LargestObject}))
		relative := p.Send(&wire.Fetch{Type: wire.RelativeJoining, JoiningID: sub.ID(), JoiningStart: 1}, wire.Params{})
		p.Run(3 * time.Second)
		g := sub.Largest().Group
		requireRun(s, slices.Concat(relative.Objects, sub.Objects), wire.Location{Group: g - 1}, 120)

		absolute := p.Ask(&wire.Fetch{Type: wire.AbsoluteJoining, JoiningID: sub.ID(), JoiningStart: g}, wire.Params{})
		if !slices.Equal(absolute.Objects, relative.Objects[30:]) || sim.Latest[*wire.FetchOK](absolute).End != sub.Largest().Next() || !absolute.Over {
			s.Errorf("the absolute joining fetch gave %v", absolute.Objects)
		}

		standalone := func(start, end wire.Location, params wire.Params) *sim.Call {
			return p.Ask(&wire.Fetch{Type: wire.Standalone, Track: sim.LiveTrack(sim.LowVideo), Start: start, End: end}, params)
		}
		whole := standalone(wire.Location{Group: g + 1}, wire.Location{Group: g + 1}, wire.Params{})
		from := slices.Index(sub.Objects, wire.Location{Group: g + 1})
		if !slices.EqualFunc(whole.Payloads, sub.Payloads[from:from+30], bytes.Equal) {
			s.Errorf("a whole group's fetch gave other bytes, for %v", whole.Objects)
		}
		backwards := standalone(wire.Location{Group: g, Object: 29}, wire.Location{Group: g + 1, Object: 2}, wire.Params{Order: wire.Descending})
		if want := []wire.Location{{Group: g + 1}, {Group: g + 1, Object: 1}, {Group: g, Object: 29}}; !slices.Equal(backwards.Objects, want) {
			s.Errorf("the descending fetch gave %v", backwards.Objects)
		}
		beyond := standalone(wire.Location{Group: g + 2}, wire.Location{Group: g + 99}, wire.Params{})
		if end := sim.Latest[*wire.FetchOK](beyond).End; end != beyond.Objects[len(beyond.Objects)-1].Next() {
			s.Errorf("a fetch past the live edge ends at %v", end)
		}
		if gone := standalone(wire.Location{Group: 1}, wire.Location{Group: 2}, wire.Params{}); len(gone.StreamHeaders) != 1 || len(gone.Objects) > 0 || !gone.Over {
			s.Errorf("a fetch of groups long gone gave %+v", gone)
		}
	})
}

func TestTheCatalogComesWithOrWithoutAJoiningFetch(t *testing.T) {
	sim.EachRoute(t, sim.Roomy, func(s *sim.Sim) {
		for _, joins := range []bool{true, false} {
			p := s.NewPeer(wire.Setup{})
			sub := p.Send(&wire.Subscribe{Track: sim.LiveTrack(catalog.TrackName)}, sim.Filter(wire.Filter{Type: wire.LargestObject}))
			fetch := &sim.Call{}
			if joins {
				fetch = p.Send(&wire.Fetch{Type: wire.RelativeJoining, JoiningID: sub.ID()}, wire.Params{})
			}
			p.Run(time.Second)
			got := slices.Concat(fetch.Payloads, sub.Payloads)
			if len(got) != 1 {
				s.Fatalf("joining %v: %d catalogs", joins, len(got))
			}
			if c, err := catalog.Parse(got[0]); err != nil || c.Validate() != nil || len(c.Tracks) != 12 {
				s.Errorf("joining %v: %s, %v", joins, got[0], err)
			}
		}
	})
}
