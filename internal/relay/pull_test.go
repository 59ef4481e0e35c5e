package relay_test

import (
	"log/slog"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/client/publish"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/sim"
	"github.com/playahead/playahead/mmf"
)

// inputFeedback is what a publisher has been told.
type inputFeedback struct {
	mu     sync.Mutex
	times  []time.Duration
	totals map[string]mmf.Summary
}

func publishOver(s *sim.Sim, link *sim.Link) *inputFeedback {
	f := &inputFeedback{totals: map[string]mmf.Summary{}}
	s.Go(func() {
		_ = publish.Run(s.Ctx, publish.Options{ // It lasts as long as the simulation.
			Source: sim.NewSource(1, []int{100 * sim.Kbit, 200 * sim.Kbit}, []int{64 * sim.Kbit}), Dial: link.Dial,
			Namespace: wire.Namespace{"live"}, Log: slog.New(slog.DiscardHandler), Reported: f.add,
		})
	})
	time.Sleep(1300 * time.Millisecond)
	return f
}

func (f *inputFeedback) add(track string, r *mmf.Report) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.times = append(f.times, r.Timestamp)
	sum := f.totals[track]
	sum.Received += r.Summary.Received
	sum.Late += r.Summary.Late
	sum.Lost += r.Summary.Lost
	f.totals[track] = sum
}

func (f *inputFeedback) total(track string) mmf.Summary {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.totals[track]
}

func TestInputFeedbackCallsDelayedObjectsLateAndNotLost(t *testing.T) {
	for _, track := range []string{"audio-opus-64k", "audio-opus-64k.cmaf"} {
		t.Run(track, func(t *testing.T) {
			sim.Run(t, sim.Empty, func(s *sim.Sim) {
				link := s.Uplink(20 * sim.Mbit)
				f := publishOver(s, link)
				viewer := s.NewPeer(wire.Setup{})
				viewer.Ask(&wire.Subscribe{Track: sim.LiveTrack(track)}, wire.Params{})
				viewer.Run(3 * time.Second)
				if got := f.total(track); got.Received < 100 || got.Late+got.Lost > 0 {
					s.Errorf("a clear uplink gave %+v", got)
				}
				link.SetLoss(1)
				viewer.Run(500 * time.Millisecond)
				link.SetLoss(0)
				viewer.Run(3 * time.Second)
				if got := f.total(track); got.Late < 5 || got.Late > 50 || got.Lost > 0 {
					s.Errorf("half a second without an uplink gave %+v", got)
				}
			})
		})
	}
}

func TestInputFeedbackIsAtMost20ReportsASecond(t *testing.T) {
	sim.Run(t, sim.Empty, func(s *sim.Sim) {
		f := publishOver(s, s.Uplink(20*sim.Mbit))
		s.Watch(sim.Ladder(0, 2), sim.Ladder(0, 1), sim.WithMMF)
		time.Sleep(4 * time.Second)
		f.mu.Lock()
		defer f.mu.Unlock()
		if len(f.totals) != 3 || len(f.times) < 65 {
			s.Errorf("%d reports gave %+v", len(f.times), f.totals)
		}
		slices.Sort(f.times)
		for i := 20; i < len(f.times); i++ {
			if f.times[i]-f.times[i-20] <= time.Second {
				s.Fatalf("21 reports were sent from %v to %v", f.times[i-20], f.times[i])
			}
		}
	})
}
