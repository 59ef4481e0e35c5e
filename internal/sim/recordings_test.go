package sim

import (
	"flag"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/client/playhead"
)

var (
	allLinks   = flag.Bool("all-links", false, "play every recorded link, whole")
	linkSeeds  = flag.Uint64("link-seeds", 0, "how many seeds each recorded link is played with; 0 is two, or one with -all-links")
	pathName   = flag.String("path", "usual", "the round trip, queue and uplink of the recorded links: usual, near or far")
	linkTarget = flag.Duration("target", playhead.Automatic, "the viewer's target on the recorded links; 0 is automatic")
	plotFile   = flag.String("plot", "", "write the comparison on the recorded links to this SVG file")
)

// The controller's constants were chosen on tuningLinks alone.
var (
	tuningLinks = []string{
		"nyc-2767958-taxi1", "nyc-3114405-bus", "nyc-3202253-timessquare", "nyc-3207521-timessquare",
		"us-att-lte-driving-2016", "us-tmobile-lte-short", "us-tmobile-umts-driving", "us-verizon-evdo-driving",
	}
	heldOutLinks = []string{
		"nyc-2925703-home1", "nyc-3201037-timessquare", "nyc-3204803-timessquare", "nyc-3455408-timessquare",
		"us-att-lte-driving", "us-tmobile-lte-driving", "us-verizon-lte-short",
	}
	fewLinks = []string{"nyc-2925703-home1", "nyc-3201037-timessquare", "us-att-lte-driving", "us-verizon-lte-short"}
)

// The viewers that are compared.
const (
	adaptive     = "adaptive"
	noReports    = "without reports"
	shortBuffer  = "200 ms buffer"
	longBuffer   = "1 s buffer"
	oneShort     = "one of 3000"
	oneLong      = "one of 1500, 8 s groups"
	fixedLong    = "fixed 1500, 8 s groups"
	longGroupGOP = 240
)

func fixed(bitrate int) string { return fmt.Sprint("fixed ", bitrate/Kbit) }

type namedViewer struct {
	name string
	viewer
}

func comparedViewers(target time.Duration) []namedViewer {
	viewers := []namedViewer{
		{adaptive, viewer{target: target}},
		{noReports, viewer{target: target, mode: SilentMMF}},
		{shortBuffer, viewer{target: 200 * time.Millisecond}},
		{longBuffer, viewer{target: time.Second}},
	}
	for _, bitrate := range FourRungs {
		viewers = append(viewers, namedViewer{fixed(bitrate), viewer{target: target, only: bitrate, mode: NoMMF}})
	}
	return append(viewers,
		namedViewer{oneShort, viewer{target: target, only: 3000e3}},
		namedViewer{fixedLong, viewer{target: target, only: 1500e3, gop: longGroupGOP, mode: NoMMF}},
		namedViewer{oneLong, viewer{target: target, only: 1500e3, gop: longGroupGOP}},
	)
}

// A comparison is the results of one seed, by recording and viewer.
type comparison map[string]map[string]result

func compare(t *testing.T, links []string, base viewing) comparison {
	var mu sync.Mutex
	c := comparison{}
	t.Run("play", func(t *testing.T) {
		for _, link := range links {
			c[link] = map[string]result{}
		}
		for _, link := range links {
			for _, who := range comparedViewers(*linkTarget) {
				t.Run(link+" "+who.name, func(t *testing.T) {
					t.Parallel()
					v := base
					v.recording, v.viewer = link, who.viewer
					r := v.play(t)
					mu.Lock()
					defer mu.Unlock()
					c[link][who.name] = r
				})
			}
		}
	})
	return c
}

// mean is a viewer's mean over the recordings whose names have a prefix.
func (c comparison) mean(links []string, prefix, who string) (mean result) {
	var n float64
	for _, link := range links {
		if r := c[link][who]; strings.HasPrefix(link, prefix) {
			n++
			mean.bitrate += (r.bitrate - mean.bitrate) / n
			mean.share += (r.share - mean.share) / n
			mean.frozen += (r.frozen - mean.frozen) / n
			mean.outOfSync += (r.outOfSync - mean.outOfSync) / n
			mean.switches += (r.switches - mean.switches) / n
			mean.latency += time.Duration(float64(r.latency-mean.latency) / n)
		}
	}
	return mean
}

func (r result) String() string {
	return fmt.Sprintf("%4.0f kbit/s (%3.0f%%), frozen %5.2f and out of sync %4.1f s/min, %4.1f switches/min, latency %4d ms",
		r.bitrate/Kbit, 100*r.share, r.frozen, r.outOfSync, r.switches, r.latency.Milliseconds())
}

// QUIC's randomness and the order of goroutines vary between runs. A difference counts only if it is beyond that.
func (r result) clearlyRicherThan(other result) bool { return r.bitrate > 1.05*other.bitrate }
func (r result) clearlySmootherThan(other result) bool {
	return other.frozen > 1.1*r.frozen+0.5
}

// checkClasses holds each kind of recording to its share of the best bitrate, and to its freezes beyond the lowest rendition's.
func (c comparison) checkClasses(t *testing.T, links []string) {
	for _, class := range []struct {
		prefix            string
		share, moreFrozen float64
	}{{"nyc-", 0.8, 1}, {"us-", 0.6, 2.5}} {
		for _, who := range comparedViewers(0) {
			t.Logf("%-4s %-24s %v", class.prefix, who.name, c.mean(links, class.prefix, who.name))
		}
		ours, lowest := c.mean(links, class.prefix, adaptive), c.mean(links, class.prefix, fixed(FourRungs[0]))
		if ours.share < class.share || ours.frozen > lowest.frozen+class.moreFrozen {
			t.Errorf("on %s* adaptation has %v; the lowest rendition is frozen for %.2f", class.prefix, ours, lowest.frozen)
		}
	}
}

// checkLink holds adaptation to every alternative on one recording.
func checkLink(t *testing.T, link string, results map[string]result) {
	fail := func(why, who, other string) {
		t.Errorf("%s: %s\n%24s: %v\n%24s: %v", link, why, who, results[who], other, results[other])
	}
	ours := results[adaptive]
	for _, bitrate := range FourRungs {
		if r := results[fixed(bitrate)]; r.clearlyRicherThan(ours) && r.clearlySmootherThan(ours) {
			fail("a fixed rendition wins on both counts", adaptive, fixed(bitrate))
		}
	}
	for one, unadapted := range map[string]string{oneShort: fixed(3000e3), oneLong: fixedLong} {
		if results[unadapted].clearlySmootherThan(results[one]) {
			fail("adapting one rendition freezes more", one, unadapted)
		}
	}
	if blind := results[noReports]; blind.clearlyRicherThan(ours) || blind.clearlySmootherThan(ours) {
		fail("reports do harm", adaptive, noReports)
	}
	if results[longBuffer].bitrate <= results[shortBuffer].bitrate {
		fail("a longer buffer gains no bitrate", longBuffer, shortBuffer)
	}
}

func TestAdaptationWinsOnRecordedLinks(t *testing.T) {
	t.Parallel()
	readRecording(t, fewLinks[0]) // This skips the test where the recordings are absent.
	link, known := paths[*pathName]
	if !known {
		t.Fatalf("there is no path named %q", *pathName)
	}
	sets, base, count := map[string][]string{"few": fewLinks}, viewing{length: 90 * time.Second, path: link}, uint64(2)
	if *allLinks {
		sets, base.length, count = map[string][]string{"tuning": tuningLinks, "held out": heldOutLinks}, time.Hour, 1
	}
	if *linkSeeds > 0 {
		count = *linkSeeds
	}
	for base.seed = range count {
		for name, links := range sets {
			t.Run(fmt.Sprint(name, " seed ", base.seed), func(t *testing.T) {
				c := compare(t, links, base)
				c.checkClasses(t, links)
				for _, link := range links {
					t.Logf("%-29s %v", link, c[link][adaptive])
					checkLink(t, link, c[link])
				}
				if *plotFile != "" && name == "held out" {
					c.plot(t, links)
				}
			})
		}
	}
}
