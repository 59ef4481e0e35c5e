package delivery_test

import (
	"sync/atomic"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/delivery"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/session"
	"github.com/playahead/playahead/internal/sim"
	"github.com/playahead/playahead/mmf"
)

func TestBadReportsAreIgnoredAndHurtNobody(t *testing.T) {
	sim.EachRoute(t, sim.Roomy, func(s *sim.Sim) {
		p := s.NewPeer(sim.OffersMMF)
		unknown := p.Ask(&wire.Publish{Track: sim.LiveTrack("multimodal-feedback/" + sim.LowVideo)}, wire.Params{})
		sub := p.Ask(&wire.Subscribe{Track: sim.LiveTrack(sim.LowVideo)}, wire.Params{})
		track := p.Ask(&wire.Publish{Track: sim.LiveTrack("multimodal-feedback/" + sim.LowVideo)}, wire.Params{})
		if sim.Latest[*wire.RequestError](unknown).Code != wire.DoesNotExist || sim.Latest[*wire.RequestOK](track) == nil {
			s.Fatalf("before the subscription: %+v; after it: %+v", unknown.Messages, track.Messages)
		}
		healthy := s.Watch([]int{1}, []int{1}, sim.WithMMF)
		w, sent := track.SendGroup(p.Conn.OpenUni(), 0, 0, 0), uint64(0)
		send := func(b []byte) {
			w.Begin(wire.Location{Object: sent}, len(b))
			w.Write(b)
			sent++
		}
		absurd := func(sequence uint64) []byte {
			const huge = 1<<62 - 1
			b, err := (&mmf.Report{
				Sequence: sequence, Timestamp: s.Elapsed(), Entries: []mmf.Entry{{ObjectID: huge, Status: mmf.NotReceived}},
				Summary: mmf.Summary{Received: 1, InterArrivalDelta: -time.Hour},
				Metrics: []mmf.Metric{{Type: mmf.MetricPlayoutAheadMS, Value: huge}, {Type: mmf.MetricBandwidthKbps, Value: huge - sequence}},
			}).Append(nil)
			if err != nil {
				s.Fatal(err)
			}
			return b
		}
		for sequence := range uint64(50) {
			send([]byte{0xff, 1, 2})
			send(absurd(sequence))
			send(absurd(sequence))
			p.Run(100 * time.Millisecond)
		}
		p.Run(500 * time.Millisecond)
		got := s.Status()
		if f := got.Feedback[0]; f.Reports != 50 || f.Ignored != 100 || got.Decision.Estimate > 20*sim.Mbit {
			s.Errorf("got %+v with an estimate of %.0f", f, got.Decision.Estimate)
		}
		if _, known := got.PlayoutAhead(); known || got.Decision.ReceiverEstimate > 0 {
			s.Errorf("absurd values would reach the metrics: %+v", got)
		}
		for sequence := range uint64(2000) {
			send(absurd(100 + sequence))
		}
		p.Run(time.Second)
		if sim.Reports(s.Status()) > 200 {
			s.Errorf("%d reports of a flood were taken", sim.Reports(s.Status())-50)
		}
		requireRun(s, sub.Objects, sub.Largest().Next(), 180)
		if stats := healthy.Stats(); stats.Stalled > 0 || stats.Frames < 150 {
			s.Errorf("the other viewer: %+v", stats)
		}
	})
}

func TestNewFeedbackTracksDoNotRenewASessionsAllowance(t *testing.T) {
	var taken atomic.Int64
	c := sim.Roomy
	c.Config.OnReport = func(*session.Session, *delivery.Status, *mmf.Report) { taken.Add(1) }
	sim.Run(t, c, func(s *sim.Sim) {
		p := s.NewPeer(sim.OffersMMF)
		p.Ask(&wire.Subscribe{Track: sim.LiveTrack(sim.LowVideo)}, wire.Params{})
		began := time.Now()
		for range 150 {
			track := p.Send(&wire.Publish{Track: sim.LiveTrack("multimodal-feedback/" + sim.LowVideo)}, wire.Params{})
			w := track.SendGroup(p.Conn.OpenUni(), 0, 0, 0)
			for sequence := range uint64(100) {
				report, _ := (&mmf.Report{Sequence: sequence}).Append(nil)
				w.Begin(wire.Location{Object: sequence}, len(report))
				w.Write(report)
			}
			p.Run(10 * time.Millisecond)
			track.Cancel(wire.Cancelled)
			p.Run(10 * time.Millisecond)
		}
		p.Run(100 * time.Millisecond)
		if most := (time.Since(began) + 2500*time.Millisecond).Milliseconds(); taken.Load() > most || taken.Load() < most/2 {
			s.Errorf("%d of 15,000 reports were taken in %v", taken.Load(), time.Since(began))
		}
	})
}
