package e2e

import (
	"cmp"
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"maps"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/client/load"
)

var (
	linkNames    = flag.String("links", "", "recordings to play over, as NAME or NAME@START, with commas between")
	linkTime     = flag.Duration("link-time", time.Minute, "how long to measure on each recording")
	linkAlone    = flag.Int("link-alone", 0, "serve only the rendition of this many kbit/s")
	linkPin      = flag.Int("link-pin", 0, "serve the ladder, and pin the rendition of this many kbit/s")
	linkLatency  = flag.Duration("link-latency", 0, "a fixed target, in place of the automatic one")
	linkFeedback = flag.Bool("link-feedback", true, "whether the viewers offer MMF")
	linkServer   = flag.String("link-server", "", "a playahead binary to measure, with its own player, in place of this tree's")
	linkLoad     = flag.Bool("link-load", false, "also run the binary's load command, with and without feedback")
	linkJournals = flag.String("link-journals", "", "a folder in which to keep what Chromium was given and showed")
)

// linkWarmUp is the time from the first packet to the start of the measuring.
const linkWarmUp = 5 * time.Second

// A linkRun is a broadcast behind a recorded link.
type linkRun struct {
	link     *recordedLink
	addr     string
	length   time.Duration
	pinned   string
	latency  time.Duration
	feedback bool
}

func startLinkRun(t *testing.T, binary, ladder string, link *recordedLink, length time.Duration) *linkRun {
	t.Helper()
	s := serveWith(t, binary, "127.0.0.1:0", "ladder="+ladder)
	path := forwardThrough(t, s, recordedRoundTrip, func(tcp net.Listener) net.Listener { return tcp })
	path.replay(link)
	return &linkRun{link: link, addr: path.addr, length: length, feedback: true}
}

func (r *linkRun) url() string { return "http://" + r.addr + "/watch/ladder" }

// openPage returns when the player has sent its first packet.
func (r *linkRun) openPage(t *testing.T) *page {
	t.Helper()
	// The element is larger than the largest picture.
	attributes := `style="width: 384px"`
	if r.latency > 0 {
		attributes += fmt.Sprintf(` latency="%d"`, r.latency.Milliseconds())
	}
	html := element("ladder", attributes)
	if r.pinned != "" {
		html += fmt.Sprintf(`<script type="module">document.querySelector('playahead-player').player.pin('video', %q)</script>`, r.pinned)
	}
	preludes := []string{journalScript}
	if !r.feedback {
		preludes = append(preludes, starve)
	}
	p := embedded(t, &server{addr: r.addr}, html, preludes...)
	select {
	case <-r.link.started:
	case <-time.After(waitTimeout):
		t.Fatal("the player sent no packet")
	}
	return p
}

func (r *linkRun) end() time.Time { return r.link.began.Add(linkWarmUp + r.length) }

// measured returns the bounds of the measured time, as a journal has them.
func (r *linkRun) measured() (from, until float64) {
	return unixSeconds(r.link.began.Add(linkWarmUp)), unixSeconds(r.end())
}

// journalOf waits for the end of the run.
func (r *linkRun) journalOf(p *page) *journal {
	p.t.Helper()
	time.Sleep(time.Until(r.end()))
	j := evaluate[journal](p, "journal")
	if len(j.Frames) == 0 {
		p.t.Fatal("Chromium showed no frame")
	}
	return &j
}

func (r *linkRun) watchWithModel(t *testing.T) outcome {
	ctx, cancel := context.WithDeadline(t.Context(), r.end())
	defer cancel()
	v := &modelViewer{began: r.link.began, pinned: r.pinned, meter: newMeter(r.latency, linkWarmUp, linkWarmUp+r.length)}
	err := v.watch(ctx, r.url(), r.feedback)
	if err != nil {
		t.Error(err)
	}
	return v.meter.outcome()
}

func (r *linkRun) watchWithLoad(t *testing.T, binary string, flags ...string) {
	args := append([]string{"load", r.url(), "--json", "--viewers", "1", "--duration", r.length.String()}, flags...)
	out, err := exec.CommandContext(t.Context(), binary, args...).Output()
	var report load.Report
	err = cmp.Or(err, json.Unmarshal(out, &report))
	if err != nil {
		t.Errorf("load: %v", err)
		return
	}
	const millisToPerMinute = 60.0 / 1000
	t.Logf("%-22s frozen %4.1f s/min, silent %4.1f s/min, %d kbit/s received", strings.Join(append([]string{"load"}, flags...), " "),
		millisToPerMinute*report.FrozenMs/report.Seconds, millisToPerMinute*report.StalledMs/report.Seconds, report.ThroughputBps/1000)
}

func TestModelAgreesWithChromiumOnRecordedLinks(t *testing.T) {
	if *linkNames == "" {
		t.Skip("run with -links, or make links-browser")
	}
	bitrates := slices.Collect(maps.Keys(ladderHeights))
	for _, kbps := range []int{*linkAlone, *linkPin} {
		if kbps != 0 && !slices.Contains(bitrates, kbps) {
			t.Fatalf("the ladder has no rendition of %d kbit/s", kbps)
		}
	}
	if *linkAlone != 0 {
		bitrates = []int{*linkAlone}
	}
	ladder := encodeLadder(t, bitrates...)
	warmUpBrowser(t, ladder)
	for stretch := range strings.SplitSeq(*linkNames, ",") {
		t.Run(stretch, func(t *testing.T) { compareOn(t, stretch, ladder) })
	}
}

// warmUpBrowser plays once, because a browser's first playback starts late and then takes long to catch up.
func warmUpBrowser(t *testing.T, ladder string) {
	t.Helper()
	s := serve(t, "ladder="+ladder)
	defer s.stop()
	p := embedded(t, s, element("ladder", ""))
	defer p.close()
	p.do(probe)
	p.plays()
}

func compareOn(t *testing.T, stretch, ladder string) {
	name, start, _ := strings.Cut(stretch, "@")
	offset, err := time.ParseDuration(cmp.Or(start, "0s"))
	check(t, err)
	program := cmp.Or(*linkServer, binary)
	r := startLinkRun(t, program, ladder, readLink(t, name, offset), *linkTime)
	r.latency, r.feedback = *linkLatency, *linkFeedback
	if *linkPin != 0 {
		r.pinned = videoName(*linkPin)
	}

	p := r.openPage(t)
	var beside outcome
	var others sync.WaitGroup
	defer others.Wait()
	others.Go(func() { beside = r.watchWithModel(t) })
	if *linkLoad {
		others.Go(func() { r.watchWithLoad(t, program) })
		others.Go(func() { r.watchWithLoad(t, program, "--no-feedback") })
	}
	j := r.journalOf(p)
	p.close()
	others.Wait()
	keepJournal(t, stretch, j)

	from, until := r.measured()
	chromium, fed := j.outcome(from, until), j.modelled(r.latency, from, until)
	t.Logf("%-22s %v", "Chromium", chromium)
	t.Logf("%-22s %v", "model, same arrivals", fed)
	t.Logf("%-22s %v", "model, same link", beside)
	// Another binary has another player, which the model does not describe.
	if *linkServer == "" {
		sameArrivals.check(t, "with the same arrivals", fed, chromium)
		sameLink.check(t, "on the same link", beside, chromium)
	}
}

func keepJournal(t *testing.T, stretch string, j *journal) {
	t.Helper()
	if *linkJournals == "" {
		return
	}
	data, err := json.Marshal(j)
	check(t, err)
	check(t, os.MkdirAll(*linkJournals, 0o755))
	check(t, os.WriteFile(filepath.Join(*linkJournals, stretch+".json"), data, 0o644))
}
