package e2e

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
)

func TestEachPackagingPlays(t *testing.T) {
	t.Parallel()
	for packaging, suffix := range map[string]string{"locmaf": "", "locmaf-0.2": ".locmaf-0.2", "cmaf": ".cmaf"} {
		t.Run(packaging, func(t *testing.T) {
			s := serve(t)
			p := watch(t, s.addr, "demo?packaging="+packaging)
			p.plays()
			s.await("the ladders are subscribed in that packaging", func(now session) bool {
				return slices.Contains(now.Tracks, "video-216p"+suffix) && slices.Contains(now.Tracks, "audio-opus-6k"+suffix)
			})
			want := map[bool]string{false: "LOCMAF, against", true: "CMAF"}[packaging == "cmaf"]
			eventually(t, "the page shows its figures", func() (bool, any) {
				return strings.HasPrefix(p.text("#headers-note"), want) && strings.HasSuffix(p.text("#latency"), " ms") &&
					strings.HasSuffix(p.text("#buffer"), " ms"), p.text("dl")
			})
		})
	}
}

func TestServerKnowsTheElementsBuffer(t *testing.T) {
	const toleranceMs = 80
	for _, target := range []int{300, 1000} {
		t.Run(strconv.Itoa(target), func(t *testing.T) {
			s := serve(t)
			p := watch(t, s.addr, "demo?video=video-216p&latency="+strconv.Itoa(target))
			// The two figures cannot be read at the same instant, so they are compared only while the element's figure
			// is steady.
			errors := make([]float64, 30)
			for i := range errors {
				eventually(t, "both figures are of one steady buffer", func() (bool, any) {
					p.settlesAt(float64(target))
					p.do("mark(); look()")
					before := s.session().Reports
					s.await("there is a new report", func(now session) bool { return now.Reports != before })
					now, v := s.session(), p.look()
					reported := now.PlayoutAheadMs
					if reported == nil || v.Waits > 0 || v.HungMs >= 150 || v.MostAheadMs-v.LeastAheadMs > toleranceMs {
						return false, v
					}
					errors[i] = math.Abs(*reported - v.AheadMs)
					return true, v
				})
			}
			slices.Sort(errors)
			median, p90 := errors[len(errors)/2], errors[len(errors)*9/10-1]
			t.Logf("the server's figure is off by %.0f ms (median), %.0f ms (90th percentile)", median, p90)
			if p90 > toleranceMs {
				t.Fail()
			}
		})
	}
}

func TestOutageIsReportedAndPlaybackRecovers(t *testing.T) {
	t.Parallel()
	s := serve(t)
	path := forward(t, s)
	p := watch(t, path.addr, "demo?latency=300")
	p.settlesAt(300)
	stalledBefore, lateBefore := s.session().audioProblems()

	path.cut(true)
	outage := time.After(2 * time.Second)
	p.await("the buffer has run out", func(v view) bool { return !v.Playing })
	<-outage
	path.cut(false)

	s.await("reports show an empty buffer and objects late or lost", func(now session) bool {
		stalled, late := now.audioProblems()
		return stalled > stalledBefore && late > lateBefore
	})
	p.plays()
	p.await("it is live again, at its target", func(v view) bool { return v.settledAt(300) && v.DelayMs <= 600 })
}

// Nothing plays, so no stall can lift the target.
func TestAFixedTargetIsAtLeast140MsOnlyWithSound(t *testing.T) {
	t.Parallel()
	s := serve(t, "sound="+clip(t, "-c:v libx264 -g 30 -c:a aac"), "silent="+clip(t, "-an -c:v libx264 -g 30"))
	for name, want := range map[string]int{"sound": 140, "silent": 50} {
		p := embedded(t, s, strings.Replace(element(name, `latency="50"`), "autoplay", "", 1))
		p.do(probe)
		p.until("player.stats.video.objects > 0")
		if got := evaluate[int](p, "player.stats.targetLatencyMs"); got != want {
			t.Errorf("%s: the target is %d ms, want %d", name, got, want)
		}
	}
}
