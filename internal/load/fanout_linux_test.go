package load_test

import (
	"bufio"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/playahead/playahead/internal/client"
	"github.com/playahead/playahead/internal/load"
	"github.com/playahead/playahead/internal/mediatest"
)

var crowds = flag.String("viewers", "20,200", "the crowds of BenchmarkFanOut")

const (
	measuredTime = 5 * time.Second
	// The clip has 1 Mbit/s: 25 fps with a keyframe each second, and AAC at 48 kHz.
	clipRecipe = `-f lavfi -i testsrc2=s=640x360:r=25 -f lavfi -i anoisesrc=r=48000:seed=1 -t 8 -c:v libx264 -preset veryfast
		-b:v 850k -maxrate 850k -bufsize 850k -g 25 -bf 0 -c:a aac -b:a 128k -ac 2 clip.mp4`
)

// BenchmarkFanOut measures the real server, as a process of its own, beside the
// floor. Each runs once, for measuredTime. The viewers run in this process.
func BenchmarkFanOut(b *testing.B) {
	dir := b.TempDir()
	mediatest.FFmpeg(b, dir, clipRecipe)
	clip, program := filepath.Join(dir, "clip.mp4"), filepath.Join(dir, "playahead")
	if out, err := exec.CommandContext(b.Context(), "go", "build", "-o", program, "../../cmd/playahead").CombinedOutput(); err != nil {
		b.Fatalf("%v\n%s", err, out)
	}
	for crowd := range strings.SplitSeq(*crowds, ",") {
		viewers, err := strconv.Atoi(crowd)
		if err != nil {
			b.Fatal(err)
		}
		var floor, plain float64
		b.Run(crowd+"/floor", func(b *testing.B) {
			command := exec.CommandContext(b.Context(), os.Args[0])
			command.Env = append(os.Environ(), floorClip+"="+clip)
			p := start(b, command)
			bitsPerSecond, p99 := watchFloor(b, p.address, viewers, p.mark)
			floor = p.report(bitsPerSecond/float64(viewers), p99)
		})
		serve := func(b *testing.B, feedback bool) (cores float64) {
			p := start(b, exec.CommandContext(b.Context(), program, "serve", "--listen", "127.0.0.1:0", clip))
			target, err := client.Locate(b.Context(), "http://"+p.address+"/watch/clip", "", "")
			if err != nil {
				b.Fatal(err)
			}
			r, err := load.Run(b.Context(), *target, load.Options{Viewers: viewers, Duration: measuredTime, Feedback: feedback, Mark: p.mark})
			if err != nil || r.Failed > 0 || r.LatenessMs == nil {
				b.Fatal(r, err)
			}
			b.ReportMetric(float64(r.Stalls), "stalls")
			return p.report(float64(r.ThroughputBps)/float64(viewers), r.LatenessMs.P99)
		}
		b.Run(crowd+"/plain", func(b *testing.B) {
			if plain = serve(b, false); floor > 0 {
				b.ReportMetric(plain/floor, "x-floor")
			}
		})
		b.Run(crowd+"/feedback", func(b *testing.B) {
			if cores := serve(b, true); plain > 0 {
				b.ReportMetric(cores/plain, "x-plain")
			}
		})
	}
}

// A process is a server under measurement.
type process struct {
	b       *testing.B
	pid     int
	address string
	used    []time.Duration // CPU time at each mark
	at      []time.Time
}

func start(b *testing.B, command *exec.Cmd) *process {
	command.Stderr = os.Stderr
	// Linux shares the CPU out by session, so this keeps the viewers from starving the server.
	command.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Pdeathsig: syscall.SIGKILL}
	stdout, err := command.StdoutPipe()
	if err == nil {
		err = command.Start()
	}
	if err != nil {
		b.Fatal(err)
	}
	b.Cleanup(func() { _ = command.Wait() }) // the context has killed it
	line, _ := bufio.NewReader(stdout).ReadBytes('\n')
	address := regexp.MustCompile(`127\.0\.0\.1:\d+`).Find(line)
	if address == nil {
		b.Fatalf("the server said %q", line)
	}
	return &process{b: b, pid: command.Process.Pid, address: string(address)}
}

func (p *process) mark() {
	var t unix.Timespec
	if err := unix.ClockGettime(int32(^p.pid<<3|2), &t); err != nil { // the clock of clock_getcpuclockid(3)
		p.b.Error(err)
	}
	p.used, p.at = append(p.used, time.Duration(t.Nano())), append(p.at, time.Now())
}

// report gives the CPU used between the two marks, in user and kernel mode, and the peak of resident memory.
func (p *process) report(bitsPerViewer, p99 float64) (cores float64) {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.pid))
	_, peak, _ := strings.Cut(string(status), "VmHWM:")
	var kilobytes float64
	if _, err := fmt.Sscan(peak, &kilobytes); err != nil {
		p.b.Fatal("the server's memory is unknown: ", err)
	}
	cores = float64(p.used[1]-p.used[0]) / float64(p.at[1].Sub(p.at[0]))
	for unit, value := range map[string]float64{"ns/op": 0, "cores": cores, "MiB": kilobytes / 1024, "p99-ms": p99, "Mbit/s/viewer": bitsPerViewer / 1e6} {
		p.b.ReportMetric(value, unit)
	}
	return cores
}
