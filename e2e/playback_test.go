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
			if tracks := s.session().Tracks; !slices.Contains(tracks, "video-216p"+suffix) || !slices.Contains(tracks, "audio-opus-6k"+suffix) {
				t.Errorf("subscribed to %v", tracks)
			}
			want := map[bool]string{false: "LOCMAF, against", true: "CMAF"}[packaging == "cmaf"]
			eventually(t, "the page shows its figures", func() (bool, any) {
				return strings.HasPrefix(p.text("#headers-note"), want) && strings.HasSuffix(p.text("#latency"), " ms") &&
					strings.HasSuffix(p.text("#buffer"), " ms"), p.text("dl")
			})
		})
	}
}

func TestServerKnowsTheElementsBuffer(t *testing.T) {
	for _, target := range []int{300, 1000} {
		t.Run(strconv.Itoa(target), func(t *testing.T) {
			s := serve(t)
			p := watch(t, s.addr, "demo?video=video-216p&latency="+strconv.Itoa(target))
			// The two figures cannot be read at one instant, so a busy machine is allowed its outliers.
			var errors []float64
			eventually(t, "there are 30 samples", func() (bool, any) {
				p.settlesAt(float64(target))
				p.mark()
				p.playsFor(0.1) // a report's interval
				reported, v := s.session().PlayoutAheadMs, p.look()
				// Across a stall or a hang, the two are figures of different buffers.
				if reported != nil && v.Waits == 0 && v.HungMs < 150 {
					errors = append(errors, math.Abs(*reported-v.AheadMs))
				}
				return len(errors) == 30, errors
			})
			slices.Sort(errors)
			median, p90 := errors[len(errors)/2], errors[len(errors)*9/10-1]
			t.Logf("the server's figure is off by %.0f ms (median), %.0f ms (90th percentile)", median, p90)
			if p90 > 80 {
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
	stalledBefore, lateBefore := s.session().trouble()

	path.cut(true)
	time.Sleep(2 * time.Second) // the length of the outage
	if v := p.look(); v.Playing {
		t.Errorf("still playing with the path cut: %+v", v)
	}
	path.cut(false)

	s.await("reports show an empty buffer and objects late or lost", func(now session) bool {
		stalled, late := now.trouble()
		return stalled > stalledBefore && late > lateBefore
	})
	p.plays()
	if v := p.settlesAt(300); v.DelayMs > 600 {
		t.Errorf("playing %.0f ms behind the source", v.DelayMs)
	}
}
