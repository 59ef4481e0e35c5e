package publish_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/session"
	"github.com/playahead/playahead/internal/sim"
)

func TestPublishedBroadcastPlaysAndGetsInputFeedback(t *testing.T) {
	sim.EachRoute(t, sim.Empty, func(s *sim.Sim) {
		p := s.Uplink(20*sim.Mbit).Publish("", sim.PublishedRungs...)
		if list := s.Server.Broadcasts.List(); len(list) != 1 || len(list[0].TrackNames()) != 8 || len(s.Server.Viewers()) != 0 {
			s.Fatalf("the server lists %v, and the viewers %v", list, s.Server.Viewers())
		}
		v := s.Watch(sim.Ladder(0, 3), sim.Ladder(0, 1), sim.WithMMF)
		s.SleepUntil(12 * time.Second)
		v.WantWhole(s, sim.VideoSet, 2000*sim.Kbit, 8*time.Second)
		v.WantWhole(s, sim.AudioSet, 0, 2*time.Second)
		if received := p.Received(); len(received) != 4 || received["video-540p"] < 300 || received["audio-opus-64k"] < 500 {
			s.Errorf("Input Feedback counted these objects: %v", received)
		}

		p.Stop()
		if p.Result() != nil {
			s.Error(p.Result())
		}
		time.Sleep(time.Second)
		if len(s.Server.Broadcasts.List()) > 0 || slices.ContainsFunc(s.Server.Viewers(), func(v *session.Session) bool { return v.Status().Broadcast != "" }) {
			s.Errorf("%v and %+v outlived a clean end", s.Server.Broadcasts.List(), s.Server.Viewers())
		}
	})
}

func TestMOQTPublisherNeedsTheKey(t *testing.T) {
	sim.Run(t, sim.Setup{Link: sim.Wide, Config: sim.Config{PublishKey: "sesame"}}, func(s *sim.Sim) {
		up := s.Uplink(20 * sim.Mbit)
		for _, key := range []string{"", "wrong"} {
			if err := up.Publish(key, 300*sim.Kbit).Result(); err == nil || !strings.Contains(err.Error(), "publish key is missing or wrong") {
				s.Errorf("with the key %q: %v", key, err)
			}
		}
		up.Publish("sesame", 300*sim.Kbit)
		if s.Server.Find("live") == nil {
			s.Error("the right key was not let in")
		}
	})
}
