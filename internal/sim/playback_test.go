package sim

import (
	"testing"
	"time"

	"github.com/playahead/playahead/internal/delivery"
	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/sim/netsim"
)

func TestAnOutageShowsInTheReportsAndPlaybackRecovers(t *testing.T) {
	EachRoute(t, Roomy, func(s *Sim) {
		v := s.Watch(Ladder(1, 3), Ladder(1, 3), WithMMF)
		s.SleepUntil(5 * time.Second)
		s.Network.SetLoss(1)
		time.Sleep(4 * time.Second)
		s.Network.SetLoss(0)
		s.SleepUntil(30 * time.Second)
		before := v.Stats()
		s.SleepUntil(35 * time.Second)
		var sum delivery.FeedbackCounts
		for _, f := range s.Status().Feedback {
			sum.StalledReports, sum.Lost = sum.StalledReports+f.StalledReports, sum.Lost+f.Lost
		}
		if after := v.Stats(); sum.StalledReports == 0 || sum.Lost == 0 || after.Stalled != before.Stalled || after.Silent > 6*time.Second {
			s.Errorf("reports %+v; playback %+v, then %+v", sum, before, after)
		}
		if before.Frozen > 6*time.Second {
			s.Errorf("the picture stood for %v", before.Frozen)
		}
		if s.Server.Dropped(media.Video) == 0 {
			s.Error("no drop was counted")
		}
	})
}

func TestAPausedPlayerKeepsItsRendition(t *testing.T) {
	EachRoute(t, Roomy, func(s *Sim) {
		v := s.Watch(Ladder(2, 3), Ladder(2, 3), WithMMF)
		s.SleepUntil(3 * time.Second)
		v.Change(func() { v.Paused = true })
		s.SleepUntil(15 * time.Second)
		got := s.Status()
		if _, known := got.PlayoutAhead(); got.Switches > 0 || known || got.PaddingBytes > 0 {
			s.Errorf("got %+v", got)
		}
	})
}

func TestPinningLosesNoFrame(t *testing.T) {
	EachRoute(t, Roomy, func(s *Sim) {
		v := s.Watch(Ladder(2, 3), Ladder(1, 3), WithMMF)
		for i, rungs := range [][]int{{0}, {1}, {2}, {0, 1}, {0}, {2}, {0}, {1, 2}} {
			time.Sleep(4*time.Second + 130*time.Millisecond)
			v.Change(func() { v.Rungs[VideoSet] = rungs })
			time.Sleep(2 * time.Second)
			seen := v.Seen(VideoSet, 0)
			if got := seen[len(seen)-1].Bitrate; got < ThreeRungs[rungs[0]] || got > ThreeRungs[rungs[len(rungs)-1]] {
				s.Errorf("step %d: asked for %v and got %d bit/s", i, rungs, got)
			}
		}
		seen := v.Seen(VideoSet, 0)
		for i, g := range seen[:len(seen)-1] {
			if g.Frames == 30 && seen[i+1].ID != g.ID+1 || g.Frames != 30 && seen[i+1].ID != g.ID {
				s.Errorf("group %+v is followed by %+v", g, seen[i+1])
			}
		}
		if stats := v.Stats(); stats.Stalled > 0 {
			s.Errorf("got %+v", stats)
		}
	})
}

func TestProbingCanBeTurnedOff(t *testing.T) {
	Run(t, Setup{Link: netsim.Conditions{Rate: 5 * Mbit}, Audio: OpusLadder, Config: Config{NoProbing: true}}, func(s *Sim) {
		s.Watch(nil, Ladder(1, 3), WithMMF)
		s.SleepUntil(20 * time.Second)
		if s.Status().PaddingBytes > 0 {
			s.Errorf("got %+v", s.Status())
		}
	})
}

func TestPacingAddsNoDelayOnALinkWithRoom(t *testing.T) {
	fast := Roomy
	fast.Link.Rate = 100 * Mbit
	var took [2]uint64
	for i, mode := range []FeedbackMode{WithMMF, NoMMF} {
		Run(t, fast, func(s *Sim) {
			v := s.Watch([]int{2}, []int{1}, mode)
			s.SleepUntil(20 * time.Second)
			for _, g := range v.Seen(VideoSet, 10*time.Second) {
				// A group begins on a whole second of the simulation's clock.
				took[i] = max(took[i], uint64(s.Start.Add(g.At).Nanosecond()/1e6))
			}
		})
	}
	if took[0] > took[1]+5 {
		t.Errorf("a keyframe takes %d ms when paced, and %d ms when not", took[0], took[1])
	}
}

func TestAViewerPlaysOnWhenItsAddressChanges(t *testing.T) {
	EachRoute(t, Setup{Link: netsim.Conditions{Rate: 10 * Mbit}, Video: ThreeRungs, Audio: OpusLadder}, func(s *Sim) {
		v := s.Watch(Ladder(2, 3), Ladder(2, 3), WithMMF)
		s.SleepUntil(10 * time.Second)
		id := s.Server.Viewers()[0].ID
		s.Network.Renumber()
		s.SleepUntil(30 * time.Second)
		if stalled := v.Stats().Stalled; s.Server.Viewers()[0].ID != id || stalled > 500*time.Millisecond {
			s.Errorf("session %d became %d, and stalled for %v", id, s.Server.Viewers()[0].ID, stalled)
		}
		if v.Reached(VideoSet, ThreeRungs[2], 28*time.Second) == time.Hour {
			s.Error("the top rendition did not come back")
		}
	})
}
