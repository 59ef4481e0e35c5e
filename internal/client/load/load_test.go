package load

import (
	"context"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/testkit/servertest"
	"github.com/playahead/playahead/server"
)

// demoBitrate is about that of the demo's best video and its best Opus.
const demoBitrate = 1.6e6

func withDemo(t *testing.T, test func(*testing.T, *servertest.Site)) {
	servertest.Run(t, server.Config{}, func(t *testing.T, site *servertest.Site) {
		if err := site.AddDemo(); err != nil {
			t.Fatal(err)
		}
		time.Sleep(1300 * time.Millisecond)
		test(t, site)
	})
}

func mustRun(ctx context.Context, t *testing.T, site *servertest.Site, options Options) *Report {
	t.Helper()
	report, err := Run(ctx, *site.Target("demo", ""), options)
	if err != nil {
		t.Fatal(err)
	}
	t.Log("\n", report)
	return report
}

func TestAHealthyRunReportsTheLinksOwnFigures(t *testing.T) {
	withDemo(t, func(t *testing.T, site *servertest.Site) {
		r := mustRun(t.Context(), t, site, Options{Viewers: 3, Duration: 8 * time.Second})
		for what, holds := range map[string]bool{
			"viewers":    r.Viewers == 3 && r.Failed == 0 && r.Seconds == 8,
			"throughput": math.Abs(float64(r.ThroughputBps)/3/demoBitrate-1) < 0.15 && math.Abs(float64(r.SlowestViewerBps*3)/float64(r.ThroughputBps)-1) < 0.02,
			// There are 30 video frames and 50 audio frames a second.
			"objects":     math.Abs(float64(r.Objects)-3*8*80) <= 6,
			"lateness":    r.LatenessMs.P50 < 5 && r.LatenessMs.Max < 100,
			"least delay": *r.LeastDelayMs >= 10 && *r.LeastDelayMs < 13,
			"stalls":      r.Stalls == 0 && r.FrozenMs == 0 && r.CutGroups == 0,
			"join time":   r.JoinMs.P50 >= 60 && r.JoinMs.Max < 300,
			"reports":     r.Reports == 0,
		} {
			if !holds {
				t.Errorf("wrong %s", what)
			}
		}
	})
}

func TestFeedbackReachesTheServerFromEveryViewer(t *testing.T) {
	withDemo(t, func(t *testing.T, site *servertest.Site) {
		reporting := make(chan int, 1)
		time.AfterFunc(3*time.Second, func() {
			n := 0
			for _, s := range site.Sessions() {
				if s.Reports > 10 && s.PlayoutAheadMs != nil && *s.PlayoutAheadMs > 0 {
					n++
				}
			}
			reporting <- n
		})
		r := mustRun(t.Context(), t, site, Options{Viewers: 3, Duration: 3 * time.Second, Feedback: true})
		if n := <-reporting; n != 3 || r.Reports < 3*3*10 {
			t.Errorf("%d viewers reported a playhead, and the run counts %d reports", n, r.Reports)
		}
	})
}

func TestAnOutageShowsAsLatenessAndStalls(t *testing.T) {
	withDemo(t, func(t *testing.T, site *servertest.Site) {
		time.AfterFunc(3*time.Second, func() { site.Network.SetRate(20e3) })
		time.AfterFunc(4*time.Second, func() { site.Network.SetRate(50e6) })
		r := mustRun(t.Context(), t, site, Options{Viewers: 2, Duration: 8 * time.Second})
		if r.StalledViewers != 2 || r.StalledMs < 2*500 || r.LatenessMs.P99 < 800 || r.LatenessMs.P50 > 100 {
			t.Error("the report does not show an outage of a second")
		}
	})
}

func TestARunThatIsCutShortReportsWhatItMeasured(t *testing.T) {
	withDemo(t, func(t *testing.T, site *servertest.Site) {
		options := Options{Viewers: 2, Duration: time.Hour}
		ctx, stop := context.WithTimeout(t.Context(), 3*time.Second)
		defer stop()
		if r := mustRun(ctx, t, site, options); r.Seconds < 1.5 || r.Seconds > 2 || r.Failed != 0 {
			t.Error("wrong after an interrupt")
		}
		time.AfterFunc(3*time.Second, site.Stop)
		if r := mustRun(t.Context(), t, site, options); r.Seconds > 2.1 || r.Failed != 2 || !strings.Contains(r.String(), "2: the server is going away") {
			t.Error("wrong after the server's end")
		}
	})
}

func TestARunThatCannotWorkFailsAtOnce(t *testing.T) {
	withDemo(t, func(t *testing.T, site *servertest.Site) {
		for cause, options := range map[string]Options{
			"no broadcast named": {Viewers: 100, Duration: time.Hour},
			"--viewers":          {Viewers: maxViewers + 1, Duration: time.Hour},
			"--duration":         {Viewers: 1},
		} {
			start := time.Now()
			if _, err := Run(t.Context(), *site.Target("absent", ""), options); err == nil || !strings.Contains(err.Error(), cause) || time.Since(start) > time.Second {
				t.Errorf("got %v after %v, want %q", err, time.Since(start), cause)
			}
		}
	})
}
