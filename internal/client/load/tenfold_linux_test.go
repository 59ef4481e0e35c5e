package load_test

import (
	"os/exec"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/client/load"
	"github.com/playahead/playahead/internal/testkit/mediatest"
)

// BenchmarkTenfold gives the real server a usual live broadcast, and then ten times its bitrate, GOP or tracks.
// It fails if a cost grows more than tenfold.
func BenchmarkTenfold(b *testing.B) {
	program := buildServer(b)
	var usualCores, usualMemory float64
	for _, c := range []struct {
		name               string
		videoTracks, frame int
		gop                time.Duration
	}{
		{"usual", 3, 10_000, 2 * time.Second}, // 2 Mbit/s each
		{"bitrate", 3, 100_000, 2 * time.Second},
		{"gop", 3, 10_000, 20 * time.Second},
		{"tracks", 39, 10_000, 2 * time.Second},
	} {
		b.Run(c.name, func(b *testing.B) {
			encoder := &mediatest.Encoder{FrameSize: c.frame, GOP: c.gop}
			for i := range c.videoTracks {
				encoder.Heights = append(encoder.Heights, 180+16*i)
			}
			command := exec.CommandContext(b.Context(), program, "serve", "--listen", "127.0.0.1:0", "--log-level", "warn", "cam=-")
			stdin, err := command.StdinPipe()
			if err != nil {
				b.Fatal(err)
			}
			p := start(b, command)
			go func() {
				_, _ = stdin.Write(encoder.Header())            // the viewers tell if it failed
				_ = encoder.Send(b.Context(), stdin, time.Hour) // it ends with the benchmark
			}()
			time.Sleep(2 * time.Second)
			cores, memory := p.watch("cam", load.Options{Viewers: 5, Duration: 40 * time.Second, Feedback: true})
			if c.name == "usual" {
				usualCores, usualMemory = cores, memory
			} else if usualCores > 0 && (cores > 10*usualCores || memory > 10*usualMemory) {
				b.Errorf("it takes %.1f times the CPU and %.1f times the memory", cores/usualCores, memory/usualMemory)
			}
		})
	}
}
