package e2e

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// clip makes a four-second file with ffmpeg.
func clip(t *testing.T, options string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "clip.mp4")
	args := strings.Fields("-v error -f lavfi -i testsrc2=size=320x180:rate=30:duration=4 -f lavfi -i sine=duration=4 " + options)
	if out, err := exec.Command("ffmpeg", append(args, path)...).CombinedOutput(); err != nil {
		t.Fatalf("ffmpeg: %v\n%s", err, out)
	}
	return path
}

func TestReorderedFramesPlayAndCanPause(t *testing.T) {
	t.Parallel()
	p := watchStarved(t, serve(t, clip(t, "-c:v libx264 -bf 3 -g 30 -c:a aac -b:a 16k")), "clip?", 800)
	p.plays()
	p.treatVideo("none")
	p.await("the picture freezes", func(v view) bool { return v.VideoBufferMs == 0 && v.PictureAgeMs > 600 })
	p.playsFor(5)
	p.treatVideo("whole")
	p.plays()
	p.unbroken()
}

func TestSoundAlonePlays(t *testing.T) {
	t.Parallel()
	p := watch(t, serve(t, clip(t, "-vn -c:a aac")).addr, "clip")
	if v := p.await("playback starts", func(v view) bool { return v.Playing }); p.playsFor(1).AudioBytes <= v.AudioBytes {
		t.Error("no audio was decoded")
	}
}

func TestPictureAloneJumpsHoles(t *testing.T) {
	t.Parallel()
	p := watchStarved(t, serve(t, clip(t, "-an -c:v libx264 -bf 0 -g 30")), "clip?", 300)
	p.treatVideo("cut")
	p.await("two holes have been jumped", func(v view) bool { return v.Seeks >= 2 && v.Playing })
	p.treatVideo("whole")
	p.settlesAt(300)
}
