package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// useSlowBrowser gives a test that is not parallel a Chromium of its own, which shares one core with a busy loop.
func useSlowBrowser(t *testing.T) {
	var allowed unix.CPUSet
	check(t, unix.SchedGetaffinity(0, &allowed))
	core := 0
	for !allowed.IsSet(core) {
		core++
	}
	chromium, err := findChromium()
	check(t, err)
	script := filepath.Join(t.TempDir(), "chromium")
	check(t, os.WriteFile(script, fmt.Appendf(nil, "#!/bin/sh\nexec taskset -c %d %q \"$@\"\n", core, chromium), 0o755))
	t.Setenv("CHROMIUM", script)

	shared := browser
	t.Cleanup(func() { browser = shared })
	stop, err := startBrowser()
	check(t, err)
	t.Cleanup(stop)

	loop := exec.CommandContext(t.Context(), "taskset", "-c", strconv.Itoa(core), "sh", "-c", "while :; do :; done")
	loop.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	check(t, loop.Start())
	t.Cleanup(func() { _ = loop.Wait() }) // The test's context has killed it.
}

// heavyLadder makes a folder whose top rendition takes few bits and much work.
func heavyLadder(t *testing.T) string {
	dir := t.TempDir()
	for name, options := range map[string]string{
		"low.mp4": "-f lavfi -i color=size=320x180:rate=24:duration=0.25 -f lavfi -i sine=duration=0.25 -g 6 -c:a aac -b:a 16k",
		"top.mp4": "-f lavfi -i color=size=5120x2880:rate=120:duration=0.25 -g 30",
	} {
		args := strings.Fields("-v error " + options + " -c:v libx264 -preset ultrafast")
		out, err := exec.Command("ffmpeg", append(args, filepath.Join(dir, name))...).CombinedOutput()
		if err != nil {
			t.Fatalf("ffmpeg: %v\n%s", err, out)
		}
	}
	return dir
}

func TestABrowserThatIsShortOfCPUIsMovedDownAndKeptThere(t *testing.T) {
	s := serve(t, "heavy="+heavyLadder(t))
	useSlowBrowser(t)
	p := embedded(t, s, element("heavy", `latency="1000"`))
	p.do(probe)
	p.until("video.videoHeight === 2880")
	began := time.Now()
	p.hasCap(s, "decoding video-180p", "video-180p")
	t.Logf("the top rendition was left after %v", time.Since(began).Round(100*time.Millisecond))
	p.shows(180)
	p.playsFor(2)
	p.hasCap(s, "decoding video-180p", "video-180p")
}
