package server

import (
	"encoding/json"
	"math"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/mmf"
)

func get(s *Server, path string, header ...string) *httptest.ResponseRecorder {
	r, w := httptest.NewRequest(http.MethodGet, path, nil), httptest.NewRecorder()
	for pair := range slices.Chunk(header, 2) {
		r.Header.Set(pair[0], pair[1])
	}
	s.routes().ServeHTTP(w, r)
	return w
}

func TestReportsAndDecisionsReachTheAPIMetricsAndCallbacks(t *testing.T) {
	var mu sync.Mutex
	var reasons []string
	reported := map[string]int{}
	c := roomy
	c.config.OnFeedback = func(f Feedback) {
		mu.Lock()
		defer mu.Unlock()
		reported[f.Track] += len(f.Report.Entries)
	}
	c.config.OnDecision = func(s Session) {
		mu.Lock()
		defer mu.Unlock()
		reasons = append(reasons, s.Decision.Reason)
	}
	simulate(t, c, func(s *sim) {
		s.watch(ladder(1, 3), []int{1}, withMMF)
		s.sleepUntil(10 * time.Second)
		var sessions []Session
		if err := json.Unmarshal(get(s.server, "/api/sessions").Body.Bytes(), &sessions); err != nil || len(sessions) != 1 {
			s.Fatal(sessions, err)
		}
		got := sessions[0]
		if got.Broadcast != "live" || len(got.Tracks) != 4 || len(got.Sending) != 2 || got.Reports < 150 || got.Switches != 1 ||
			math.Abs(float64(*got.PlayoutAheadMs)-300) > 60 || got.EstimateBps < 2e6 || got.Decision.Video != "video-540p" {
			s.Errorf("%d ms ahead, %+v, in %+v", *got.PlayoutAheadMs, got.Decision, got)
		}
		if k := got.LastKeyframe; k.SentPackets < k.Bytes/1200 || k.SentPackets > k.Bytes/600 || k.LostPackets > 0 || k.DeliveryMs < 50 || k.DeliveryMs > 150 {
			s.Errorf("keyframe: %+v", k)
		}
		metrics := get(s.server, "/metrics").Body.String()
		for _, name := range []string{
			"estimate_bps_count", "receiver_estimate_bps_count", "congestion_window_bytes_count", "playout_ahead_seconds_count",
			"reports_total", "sessions", `switches_total{direction="up",kind="video"}`,
		} {
			if !regexp.MustCompile(`\nplayahead_` + regexp.QuoteMeta(name) + ` [1-9]`).MatchString(metrics) {
				s.Errorf("the metric %s is missing or 0", name)
			}
		}
		mu.Lock()
		defer mu.Unlock()
		if reported["audio-opus-24k"] < 450 || !slices.Equal(reasons, []string{got.Decision.Reason}) {
			s.Errorf("callbacks saw %v and %q", reported, reasons)
		}
	})
}

func TestBadReportsAreIgnoredAndHurtNobody(t *testing.T) {
	eachRoute(t, roomy, func(s *sim) {
		p := s.newPeer(offersMMF)
		unknown := p.ask(&wire.Publish{Track: liveTrack("multimodal-feedback/" + lowVideo)}, wire.Params{})
		sub := p.ask(&wire.Subscribe{Track: liveTrack(lowVideo)}, wire.Params{})
		track := p.ask(&wire.Publish{Track: liveTrack("multimodal-feedback/" + lowVideo)}, wire.Params{})
		if latest[*wire.RequestError](unknown).Code != wire.DoesNotExist || latest[*wire.RequestOK](track) == nil {
			s.Fatalf("before the subscription: %+v; after it: %+v", unknown.messages, track.messages)
		}
		healthy := s.watch([]int{1}, []int{1}, withMMF)
		w, sent := track.SendGroup(p.conn.OpenUni(), 0, 0, 0), uint64(0)
		send := func(b []byte) {
			w.Begin(wire.Location{Object: sent}, len(b))
			w.Write(b)
			sent++
		}
		absurd := func(sequence uint64) []byte {
			const huge = 1<<62 - 1
			b, err := (&mmf.Report{
				Sequence: sequence, Timestamp: time.Since(p.began), Entries: []mmf.Entry{{ObjectID: huge, Status: mmf.NotReceived}},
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
			p.run(100 * time.Millisecond)
		}
		p.run(500 * time.Millisecond)
		got := s.session()
		if f := got.Feedback[0]; f.Reports != 50 || f.IgnoredReports != 100 || got.EstimateBps > 20*mbit {
			s.Errorf("got %+v with an estimate of %d", f, got.EstimateBps)
		}
		for sequence := range uint64(2000) {
			send(absurd(100 + sequence))
		}
		if p.run(time.Second); s.session().Reports > 200 {
			s.Errorf("%d reports of a flood were taken", s.session().Reports-50)
		}
		requireRun(s, sub.objects, sub.largest().Next(), 180)
		if stats := healthy.stats(); stats.Stalled > 0 || stats.Frames < 150 {
			s.Errorf("the other viewer: %+v", stats)
		}
	})
}

func TestNewFeedbackTracksDoNotRenewASessionsAllowance(t *testing.T) {
	var taken atomic.Int64
	c := roomy
	c.config.OnFeedback = func(Feedback) { taken.Add(1) }
	simulate(t, c, func(s *sim) {
		p := s.newPeer(offersMMF)
		p.ask(&wire.Subscribe{Track: liveTrack(lowVideo)}, wire.Params{})
		began := time.Now()
		for range 150 {
			track := p.send(&wire.Publish{Track: liveTrack("multimodal-feedback/" + lowVideo)}, wire.Params{})
			w := track.SendGroup(p.conn.OpenUni(), 0, 0, 0)
			for sequence := range uint64(100) {
				report, _ := (&mmf.Report{Sequence: sequence}).Append(nil)
				w.Begin(wire.Location{Object: sequence}, len(report))
				w.Write(report)
			}
			p.run(10 * time.Millisecond)
			track.Cancel(wire.Cancelled)
			p.run(10 * time.Millisecond)
		}
		p.run(100 * time.Millisecond)
		if most := (time.Since(began) + 2500*time.Millisecond).Milliseconds(); taken.Load() > most || taken.Load() < most/2 {
			s.Errorf("%d of 15,000 reports were taken in %v", taken.Load(), time.Since(began))
		}
	})
}
