package e2e

import (
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

const (
	ladderSeconds = 8
	videoFrame    = time.Second / 30
	audioFrame    = 20 * time.Millisecond
)

// ladderHeights are by kbit/s. The pictures are small, so that they are cheap to decode.
var ladderHeights = map[int]int{200: 108, 600: 126, 1500: 144, 3000: 180}

func videoName(kbps int) string { return fmt.Sprintf("video-%dp", ladderHeights[kbps]) }

// encodeLadder returns a folder with video at these bitrates, in groups of 1 s, and Opus at 64 kbit/s.
func encodeLadder(t *testing.T, bitrates ...int) string {
	t.Helper()
	dir := t.TempDir()
	encodeAt(t, filepath.Join(dir, "audio.mp4"), 64, "-f lavfi -i sine=sample_rate=48000 -c:a libopus -b:a 64k -vbr off")
	for _, kbps := range bitrates {
		height := ladderHeights[kbps]
		// The noise gives the encoder something to spend its bits on.
		source := fmt.Sprintf("-f lavfi -i testsrc2=size=%dx%d:rate=30,noise=alls=25:allf=t", height*16/9, height)
		rate := fmt.Sprintf("-b:v %dk -maxrate %[1]dk -bufsize %dk", kbps, kbps/2)
		const codec = "-c:v libx264 -preset superfast -tune zerolatency,fastdecode -g 30 -sc_threshold 0"
		encodeAt(t, filepath.Join(dir, videoName(kbps)+".mp4"), kbps, source, codec, rate)
	}
	return dir
}

// encodeAt runs ffmpeg, and checks that the file has the bitrate.
func encodeAt(t *testing.T, path string, kbps int, options ...string) {
	t.Helper()
	args := strings.Fields(fmt.Sprintf("-v error %s -t %d", strings.Join(options, " "), ladderSeconds))
	out, err := exec.Command("ffmpeg", append(args, path)...).CombinedOutput()
	if err != nil {
		t.Fatalf("ffmpeg: %v\n%s", err, out)
	}
	file, err := os.Stat(path)
	check(t, err)
	got := float64(file.Size()) * 8 / 1000 / ladderSeconds
	if math.Abs(got/float64(kbps)-1) > 0.08 {
		t.Fatalf("%s has %.0f kbit/s, want %d", path, got, kbps)
	}
}
