package delivery_test

import (
	"testing"
	"time"

	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/sim"
	"github.com/playahead/playahead/mmf"
)

func TestSummaryStatsAloneMoveAViewerUpAndDownAndGapsAreCounted(t *testing.T) {
	sim.Run(t, sim.Roomy, func(s *sim.Sim) {
		p := s.NewPeer(wire.Setup{Feedback: uint64(mmf.OutputFeedback), Padding: true})
		var senders []func(mmf.Report)
		for _, name := range []string{sim.LowVideo, sim.MidVideo} {
			p.Ask(&wire.Subscribe{Track: sim.LiveTrack(name)}, wire.Params{})
			w := p.Ask(&wire.Publish{Track: sim.LiveTrack("multimodal-feedback/" + name)}, wire.Params{}).SendGroup(p.Conn.OpenUni(), 0, 0, 0)
			senders = append(senders, func(r mmf.Report) {
				b, _ := r.Append(nil)
				w.Begin(wire.Location{Object: r.Sequence}, len(b))
				w.Write(b)
			})
		}
		var sequence uint64
		videoAfter := func(d time.Duration, summary mmf.Summary) string {
			for range d / (100 * time.Millisecond) {
				for _, send := range senders {
					send(mmf.Report{Sequence: sequence, Timestamp: s.Elapsed(), Summary: summary})
				}
				sequence++
				p.Run(100 * time.Millisecond)
			}
			return s.Status().Video
		}
		healthy := videoAfter(5*time.Second, mmf.Summary{Received: 3})
		sequence += 7
		late := videoAfter(4*time.Second, mmf.Summary{Late: 3})
		recovered := videoAfter(40*time.Second, mmf.Summary{Received: 3})
		if healthy != sim.MidVideo || late != sim.LowVideo || recovered != sim.MidVideo {
			s.Errorf("the viewer got %s, then %s when it was late, then %s", healthy, late, recovered)
		}
		if missed := s.Status().Feedback[0].Missed; missed != 7 {
			s.Errorf("%d reports count as missed, want 7", missed)
		}
	})
}
