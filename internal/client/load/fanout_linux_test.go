package load_test

import (
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/client/load"
	"github.com/playahead/playahead/internal/testkit/mediatest"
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
	clip, program := filepath.Join(dir, "clip.mp4"), buildServer(b)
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
			floor, _ = p.report(bitsPerSecond/float64(viewers), p99)
		})
		serve := func(b *testing.B, feedback bool) (cores float64) {
			p := start(b, exec.CommandContext(b.Context(), program, "serve", "--listen", "127.0.0.1:0", clip))
			cores, _ = p.watch("clip", load.Options{Viewers: viewers, Duration: measuredTime, Feedback: feedback})
			return cores
		}
		b.Run(crowd+"/plain", func(b *testing.B) {
			plain = serve(b, false)
			if floor > 0 {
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
