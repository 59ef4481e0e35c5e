package server

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/sim"
)

func TestABroadcastTooLargeForTheCacheIsNamedAndCostsTheOthersNothing(t *testing.T) {
	simulate(t, sim.Roomy, Config{CacheBytes: minCache}, func(s *simulation) {
		v := s.Watch([]int{1}, []int{1}, sim.WithMMF)
		if err := s.server.add("greedy", sim.NewSource(1, []int{50e6, 55e6, 56e6}, nil)); err != nil {
			s.Fatal(err)
		}
		for range 100 {
			time.Sleep(100 * time.Millisecond)
			synctest.Wait()
			if s.server.broadcasts.Cache.Held() > minCache+1<<20 { // Encodings cause eviction only at the next sample.
				s.Fatalf("it holds %d bytes", s.server.broadcasts.Cache.Held())
			}
		}
		cuts := s.Transcript.With("the cache of 16 MiB is full")
		if stats := v.Stats(); stats.Stalled > 0 || stats.Frames < 280 || len(cuts) == 0 || len(s.Transcript.With("broadcast=greedy why=")) != len(cuts) {
			s.Errorf("the viewer has %+v, and the log %q", stats, cuts)
		}
	})
}

func TestAConfigThatCannotWorkIsRefusedAtOnce(t *testing.T) {
	for want, config := range map[string]Config{
		"negative":           {MaxViewers: -1},
		"at least 16 MiB":    {CacheBytes: 1 << 20},
		`no packaging "hls"`: {Packagings: []string{"cmaf", "hls"}},
	} {
		if _, err := New(config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v gives %v", config, err)
		}
	}
}

func TestViewersBeyondMaxViewersAreRefusedAndCounted(t *testing.T) {
	simulate(t, audioOnly, Config{MaxViewers: 1}, func(s *simulation) {
		if !s.NewPeer(wire.Setup{}).AskForCatalog().Established() {
			s.Fatal("the first viewer was refused")
		}
		s.WantRefusal(s.NewPeer(wire.Setup{}).AskForCatalog(), wire.ExcessiveLoad)
		if !strings.Contains(get(s.server, "/metrics").Body.String(), "\nplayahead_refused_viewers_total 1\n") {
			s.Error("the refusal was not counted")
		}
	})
}

func TestTheLimitOnConnectionsFollowsMaxViewers(t *testing.T) {
	for viewers, want := range map[int]int64{0: 11_000, 5: 1005, 20_000: 21_000} {
		s := must(New(Config{MaxViewers: viewers}))
		s.Close()
		if got := s.listener.MaxConnections; got != want {
			t.Errorf("with MaxViewers %d the limit is %d, want %d", viewers, got, want)
		}
	}
}
