package load_test

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/playahead/playahead/internal/client"
	"github.com/playahead/playahead/internal/client/load"
)

func buildServer(b *testing.B) (program string) {
	program = filepath.Join(b.TempDir(), "playahead")
	if out, err := exec.CommandContext(b.Context(), "go", "build", "-o", program, "../../../cmd/playahead").CombinedOutput(); err != nil {
		b.Fatalf("%v\n%s", err, out)
	}
	return program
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

// watch reports on a run of viewers.
func (p *process) watch(broadcast string, options load.Options) (cores, mebibytes float64) {
	target, err := client.Locate(p.b.Context(), "http://"+p.address+"/watch/"+broadcast, "", "")
	if err != nil {
		p.b.Fatal(err)
	}
	options.Mark = p.mark
	r, err := load.Run(p.b.Context(), *target, options)
	if err != nil || r.Failed > 0 || r.LatenessMs == nil {
		p.b.Fatal(r, err)
	}
	p.b.ReportMetric(float64(r.Stalls), "stalls")
	return p.report(float64(r.ThroughputBps)/float64(options.Viewers), r.LatenessMs.P99)
}

// report gives the CPU used between the two marks, in user and kernel mode, and the peak of resident memory.
func (p *process) report(bitsPerViewer, p99 float64) (cores, mebibytes float64) {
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
	return cores, kilobytes / 1024
}
