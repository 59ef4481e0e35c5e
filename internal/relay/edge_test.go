package relay_test

import (
	"context"
	"slices"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/packager"
	"github.com/playahead/playahead/internal/relay"
	"github.com/playahead/playahead/internal/sim"
)

// pullThrough makes a server the edge of whichever host serves a link, until stop is called.
func pullThrough(s *sim.Sim, link *sim.Link, server *sim.Server) (stop func()) {
	edge := &relay.Edge{
		Broadcasts: &server.Broadcasts, Dial: link.Dial, Log: server.Log,
		Address: func(t wire.Track) (wire.Track, []wire.Token) { return t, nil },
	}
	ctx, stop := context.WithCancel(s.Ctx)
	run := edge.Start()
	s.Go(func() { run(ctx) })
	return stop
}

// pulled returns how many media tracks each session of a server has.
func pulled(s *sim.Server) (tracks []int) {
	for _, session := range s.Viewers() {
		tracks = append(tracks, len(session.Status().Tracks))
	}
	slices.Sort(tracks)
	return tracks
}

// edgeOf makes the simulation's server the edge of a new origin with a broadcast.
func edgeOf(s *sim.Sim, config sim.Config) *sim.Server {
	origin, backbone := s.NewServer("origin", config), s.NewLink(100*sim.Mbit)
	if err := origin.Add("live", sim.NewSource(1, sim.PublishedRungs, sim.OpusLadder)); err != nil {
		s.Fatal(err)
	}
	backbone.Serve(origin)
	pullThrough(s, backbone, s.Server)
	time.Sleep(1500 * time.Millisecond)
	s.Start = time.Now()
	return origin
}

func TestViewersRideOutTheDeathOfAnEdgeAndThenOfTheOrigin(t *testing.T) {
	sim.Run(t, sim.Empty, func(s *sim.Sim) {
		backbone, origin := s.NewLink(100*sim.Mbit), s.NewServer("origin", sim.Config{})
		killOrigin := backbone.Serve(origin)
		backbone.Publish("", sim.PublishedRungs...)
		doomed, toDoomed := s.NewServer("first edge", sim.Config{}), s.NewLink(20*sim.Mbit)
		killEdge := toDoomed.Serve(doomed)
		stopPulling := pullThrough(s, backbone, doomed)
		pullThrough(s, backbone, s.Server)

		unlucky := s.Through(toDoomed).Watch(sim.Ladder(0, 3), sim.Ladder(0, 1), sim.WithMMF)
		steady := s.Watch(sim.Ladder(0, 3), sim.Ladder(0, 1), sim.WithMMF)
		plain := s.Watch([]int{1}, []int{0}, sim.NoMMF)
		// The playhead may start before the joining fetch has caught up, and then stands still for a moment.
		time.Sleep(time.Second)
		joined := steady.Stats()
		s.SleepUntil(10 * time.Second)
		unlucky.WantWhole(s, sim.VideoSet, 2000*sim.Kbit, 6*time.Second)
		if got := pulled(origin); !slices.Equal(got, []int{4, 4}) {
			s.Errorf("the origin's sessions have %v tracks; want each edge to pull the four once", got)
		}

		killEdge()
		stopPulling()
		moved := s.Watch(sim.Ladder(0, 3), sim.Ladder(0, 1), sim.WithMMF)
		s.SleepUntil(18 * time.Second)
		steady.WantWhole(s, sim.VideoSet, 2000*sim.Kbit, 6*time.Second)
		moved.WantWhole(s, sim.VideoSet, 0, 11*time.Second)
		if stats := steady.Stats(); stats.Stalled > joined.Stalled {
			s.Errorf("the other edge's viewer was disturbed: %+v", stats)
		}

		killOrigin()
		s.SleepUntil(23 * time.Second)
		backbone.Serve(s.NewServer("new origin", sim.Config{}))
		s.SleepUntil(35 * time.Second)
		s.Note("the picture was back %v after the origin", plain.Reached(sim.VideoSet, 800*sim.Kbit, 23*time.Second))
		for _, v := range []*sim.Viewer{steady, moved, plain} {
			v.WantWhole(s, sim.VideoSet, 0, 26*time.Second)
			v.WantWhole(s, sim.AudioSet, 0, 26*time.Second)
		}
		steady.WantWhole(s, sim.VideoSet, 2000*sim.Kbit, 31*time.Second)
	})
}

func TestEdgeSwitchesRenditionsForItsOwnViewer(t *testing.T) {
	sim.Run(t, sim.Empty, func(s *sim.Sim) {
		origin := edgeOf(s, sim.Config{})
		v := s.Watch(sim.Ladder(0, 3), sim.Ladder(0, 3), sim.WithMMF)
		s.SleepUntil(10 * time.Second)
		if first := v.Seen(sim.VideoSet, 0)[0]; first.At > 700*time.Millisecond || first.Frames != 30 {
			s.Errorf("the first group was %+v; want the current one, at once and whole", first)
		}
		v.WantWhole(s, sim.VideoSet, 2000*sim.Kbit, 6*time.Second)
		s.Network.SetRate(1300 * sim.Kbit)
		s.SleepUntil(20 * time.Second)
		v.WantWhole(s, sim.VideoSet, 800*sim.Kbit, 14*time.Second)
		if upstream := origin.Viewers()[0].Status(); sim.Reports(upstream) > 0 || len(upstream.Sending) != 6 {
			s.Errorf("the origin took part in the viewer's adaptation: %+v", upstream)
		}

		v.Change(func() { v.Rungs = [2][]int{} })
		s.SleepUntil(24 * time.Second)
		if got := pulled(origin); !slices.Equal(got, []int{0}) {
			s.Errorf("the edge still pulls %v tracks", got)
		}
	})
}

func TestRelayedLOCMAF02IsNotServedInTheOtherDraftsVarints(t *testing.T) {
	sim.Run(t, sim.Empty, func(s *sim.Sim) {
		edgeOf(s, sim.Config{Packagings: []packager.Packaging{"locmaf", "locmaf-0.2"}})
		for _, draft := range []*wire.Draft{wire.Draft18, wire.Draft16} {
			s.Via.Draft = draft
			viewer := s.NewPeer(wire.Setup{})
			viewer.Send(&wire.Subscribe{Track: sim.LiveTrack("catalog")}, wire.Params{})
			viewer.Run(time.Second)
			current := viewer.Send(&wire.Subscribe{Track: sim.LiveTrack("audio-opus-6k")}, wire.Params{})
			old := viewer.Send(&wire.Subscribe{Track: sim.LiveTrack("audio-opus-6k.locmaf-0.2")}, wire.Params{})
			viewer.Run(time.Second)
			if !current.Established() || old.Established() != (draft == wire.Draft18) {
				s.Errorf("%s: LOCMAF 0.3 got %+v, and 0.2 %+v", draft.Protocol, current.Messages[0], old.Messages[0])
			}
		}
	})
}
