package server

import (
	"encoding/json"
	"math"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/sim"
	"github.com/playahead/playahead/internal/testkit/tokentest"
)

func TestReportsAndDecisionsReachTheAPIMetricsAndCallbacks(t *testing.T) {
	var mu sync.Mutex
	var reasons []string
	reported := map[string]int{}
	var config Config
	config.OnFeedback = func(f Feedback) {
		mu.Lock()
		defer mu.Unlock()
		reported[f.Track] += len(f.Report.Entries)
	}
	config.OnDecision = func(s Session) {
		mu.Lock()
		defer mu.Unlock()
		reasons = append(reasons, s.Decision.Reason)
	}
	simulate(t, sim.Roomy, config, func(s *simulation) {
		s.Watch(sim.Ladder(1, 3), []int{1}, sim.WithMMF)
		s.SleepUntil(10 * time.Second)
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

func TestServerThatEncryptsTakesNoObjectsThatItCannot(t *testing.T) {
	simulate(t, sim.Empty, Config{Protect: "cenc"}, func(s *simulation) {
		if err := s.Uplink(20*sim.Mbit).Publish("", 300*sim.Kbit).Result(); err == nil || !strings.Contains(err.Error(), "cannot encrypt") {
			s.Errorf("the publisher ended with %v", err)
		}
	})
}

func TestDroppedGroupsReachTheMetrics(t *testing.T) {
	simulate(t, sim.Roomy, Config{}, func(s *simulation) {
		s.Watch(sim.Ladder(1, 3), sim.Ladder(1, 3), sim.WithMMF)
		s.SleepUntil(5 * time.Second)
		s.Network.SetLoss(1)
		time.Sleep(4 * time.Second)
		s.Network.SetLoss(0)
		s.SleepUntil(20 * time.Second)
		if !strings.Contains(get(s.server, "/metrics").Body.String(), `playahead_dropped_groups_total{kind="video"}`) {
			s.Error("no drop was counted")
		}
		var stalled, lost uint64
		for _, f := range s.session().Feedback {
			stalled, lost = stalled+f.StalledReports, lost+f.Lost
		}
		if stalled == 0 || lost == 0 {
			s.Errorf("the outage does not show in %+v", s.session().Feedback)
		}
	})
}

func TestTokenSecretGuardsMOQT(t *testing.T) {
	simulate(t, audioOnly, Config{TokenSecret: tokentest.Secret}, func(s *simulation) {
		s.WantRefusal(s.NewPeer(wire.Setup{}).AskForCatalog(), wire.Unauthorized)
		p := s.NewPeer(wire.Setup{Tokens: []wire.Token{{Value: tokentest.Viewer("live", time.Hour)}}})
		if c := p.AskForCatalog(); !c.Established() {
			s.Errorf("a viewer with a token got %+v", c.Messages)
		}
	})
}

func TestPublishKeyGuardsMOQT(t *testing.T) {
	simulate(t, sim.Empty, Config{PublishKey: publishKey}, func(s *simulation) {
		for key, allowed := range map[string]bool{"wrong": false, publishKey: true} {
			p := s.NewPeer(wire.Setup{Tokens: []wire.Token{{Value: key}}})
			if c := p.Ask(&wire.PublishNamespace{Namespace: sim.ChatRoom}, wire.Params{}); c.Established() != allowed {
				s.Errorf("the key %q got %+v", key, c.Messages)
			}
		}
	})
}

func TestOnlyAServerWithoutNoProbingSendsPadding(t *testing.T) {
	for _, noProbing := range []bool{false, true} {
		simulate(t, sim.Roomy, Config{NoProbing: noProbing}, func(s *simulation) {
			s.Network.SetRate(sim.Mbit) // There is nothing to probe for at the top.
			s.Watch(sim.Ladder(0, 3), sim.Ladder(1, 3), sim.WithMMF)
			s.SleepUntil(10 * time.Second)
			if padding := s.session().PaddingBytes; (padding == 0) != noProbing {
				s.Errorf("with NoProbing %v it sent %d bytes of padding", noProbing, padding)
			}
		})
	}
}

func TestQlogDirIsMadeAndGetsAFileForEachConnection(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new")
	simulate(t, audioOnly, Config{QlogDir: dir}, func(s *simulation) {
		s.NewPeer(wire.Setup{}).AskForCatalog()
	})
	if files, _ := filepath.Glob(filepath.Join(dir, "*.sqlog")); len(files) != 1 {
		t.Errorf("the files are %q", files)
	}
}
