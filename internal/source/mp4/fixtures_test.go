package mp4_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/Eyevinn/mp4ff/mp4"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/testkit/mediatest"
)

// Parts of ffmpeg commands. No two pictures, and no two frames of the chirp, are alike.
const (
	picture    = " -f lavfi -i testsrc2=size=128x72:rate=30:duration=2 "
	chirp      = " -f lavfi -i aevalsrc=0.3*sin(2000*t+900*t*t):sample_rate=48000:duration=2 "
	avc        = " -c:v libx264 -preset veryfast -pix_fmt yuv420p -sc_threshold 0 -g 15 "
	clip       = picture + chirp + avc + "-c:a aac "
	fragmented = " -movflags frag_keyframe+empty_moov "
	avcAndAAC  = "avc1 mp4a.40.2"
)

func lasting(seconds float64, command string) string {
	return strings.ReplaceAll(command, "duration=2", fmt.Sprintf("duration=%g", seconds))
}

// makeFile runs ffmpeg commands in a new folder, and returns the path of the last command's output.
func makeFile(t testing.TB, commands ...string) string {
	t.Helper()
	dir := t.TempDir()
	for _, command := range commands {
		mediatest.FFmpeg(t, dir, command)
	}
	last := strings.Fields(commands[len(commands)-1])
	return filepath.Join(dir, last[len(last)-1])
}

func readFile(t testing.TB, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func writeFile(t testing.TB, path string, data []byte) string {
	t.Helper()
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func parseHeader(t testing.TB, track media.Track) *mp4.InitSegment {
	t.Helper()
	parsed, err := mp4.DecodeFile(bytes.NewReader(track.Header))
	check(t, err)
	return parsed.Init
}

// appendFragment writes samples as one fragment, with their times moved by shift. Tests use it
// to build files that ffmpeg would not write from the samples of files that it does write.
func appendFragment(t testing.TB, out *bytes.Buffer, description uint32, shift int64, samples ...media.Sample) {
	t.Helper()
	fragment, err := mp4.CreateFragment(1, 1)
	check(t, err)
	fragment.Moof.Traf.Tfhd.Flags |= 2
	fragment.Moof.Traf.Tfhd.SampleDescriptionIndex = description
	for _, s := range samples {
		flags := mp4.NonSyncSampleFlags
		if s.Sync {
			flags = mp4.SyncSampleFlags
		}
		fragment.AddFullSample(mp4.FullSample{
			Sample: mp4.NewSample(flags, s.Duration, uint32(len(s.Data)), s.CompositionOffset), DecodeTime: uint64(s.DecodeTime + shift), Data: s.Data,
		})
	}
	check(t, fragment.Encode(out))
}
