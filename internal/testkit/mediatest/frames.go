package mediatest

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/media"
)

// Frame is a decoded picture, or an audio frame as it is coded.
type Frame struct {
	At   time.Duration
	Size int
	Hash string
}

// Frames is ffmpeg's reading of one video and one audio track. Either may be empty.
type Frames struct{ Video, Audio []Frame }

// ReadSource returns the first video and audio of a file as ffmpeg shows them,
// edit lists applied. It tolerates damage.
func ReadSource(t testing.TB, path string) Frames {
	t.Helper()
	arguments := slices.Concat([]string{"-i", path, "-map", "0:V:0?", "-map", "0:a:0?"}, listFrames)
	if filepath.Ext(path) == ".ts" {
		arguments = append(arguments, "-bsf:a", "aac_adtstoasc")
	}
	out, _ := runFFmpeg(t, "", append(arguments, "-"))
	return parseFrames(t, string(out))
}

var listFrames = strings.Fields("-copyts -c:a copy -fps_mode passthrough -enc_time_base:v -1 -autoscale 0 -f framemd5")

// ReadReceived is ReadSource for CMAF files of at most one video and one audio
// track. All must decode without complaint.
func ReadReceived(t testing.TB, files ...[]byte) Frames {
	t.Helper()
	dir := t.TempDir()
	var inputs, maps string
	for i, data := range files {
		name := fmt.Sprintf("%d.mp4", i)
		if err := os.WriteFile(filepath.Join(dir, name), data, 0o600); err != nil {
			t.Fatal(err)
		}
		inputs = inputs + " -i " + name
		maps += fmt.Sprintf(" -map %d", i)
	}
	return parseFrames(t, string(FFmpeg(t, dir, inputs+maps+" "+strings.Join(listFrames, " ")+" -"+maps+" -fps_mode passthrough -enc_time_base:v -1 -f null -")))
}

func parseFrames(t testing.TB, listing string) (frames Frames) {
	t.Helper()
	timeBases, kinds := map[int][2]int64{}, map[int]string{}
	for line := range strings.Lines(listing) {
		var stream int
		var base [2]int64
		var kind string
		if _, err := fmt.Sscanf(line, "#tb %d: %d/%d", &stream, &base[0], &base[1]); err == nil {
			timeBases[stream] = base
		} else if _, err := fmt.Sscanf(line, "#media_type %d: %s", &stream, &kind); err == nil {
			kinds[stream] = kind
		}
		if line[0] == '#' {
			continue
		}
		var f Frame
		var decode, at, duration int64
		if _, err := fmt.Sscan(strings.ReplaceAll(line, ",", " "), &stream, &decode, &at, &duration, &f.Size, &f.Hash); err != nil {
			t.Fatalf("ffmpeg listed %q: %v", line, err)
		}
		f.At = media.ToDuration(at*timeBases[stream][0], uint32(timeBases[stream][1]))
		switch media.Kind(kinds[stream]) {
		case media.Video:
			frames.Video = append(frames.Video, f)
		case media.Audio:
			frames.Audio = append(frames.Audio, f)
		}
	}
	return frames
}

// roundingSlack allows for sources that keep their times in milliseconds.
const roundingSlack = 2 * time.Millisecond

// CheckLoop fails the test unless got repeats one part of source at least twice. The
// pictures must come in the source's order and at its pace. The audio must have no
// gap, stay within one frame of its place in the source, and be silence only where
// the source has no audio. CheckLoop returns the number of pictures in a round.
func CheckLoop(t testing.TB, source, got Frames) (pictures int) {
	t.Helper()
	received, original := got.Video, source.Video
	if len(source.Video) == 0 {
		received, original = got.Audio, source.Audio
	}
	if len(received) == 0 {
		t.Fatal("nothing was received")
	}
	first := slices.IndexFunc(original, func(f Frame) bool { return f.Hash == received[0].Hash })
	if first < 0 {
		t.Fatal("the first frame is not a frame of the source")
	}
	var rounds []time.Duration // when each starts
	next := first
	// The run may have stopped among reordered frames.
	const reordering = 4
	for n, f := range received[:max(len(received)-reordering, 0)] {
		if n == 0 || next == len(original) || f.Hash != original[next].Hash {
			if n > 0 && pictures != 0 && pictures != next-first || f.Hash != original[first].Hash {
				t.Fatalf("frame %d is neither the source's frame %d nor the start of a round", n, next)
			}
			pictures = next - first
			next = first
			rounds = append(rounds, f.At)
		}
		if off := f.At - rounds[len(rounds)-1] - (original[next].At - original[first].At); off.Abs() > roundingSlack {
			t.Fatalf("frame %d is %v off", n, off)
		}
		next++
	}
	if len(rounds) < 3 {
		t.Fatalf("only %d rounds began", len(rounds))
	}
	if len(source.Video) == 0 {
		checkGapless(t, got.Audio)
		return 0
	}
	if len(got.Audio) > 0 {
		checkGapless(t, got.Audio)
		checkSound(t, source.Audio, got.Audio, rounds, original[first].At)
	}
	return pictures
}

func checkGapless(t testing.TB, sound []Frame) {
	t.Helper()
	for n := 1; n < len(sound); n++ {
		if gap := sound[n].At - sound[n-1].At - (sound[1].At - sound[0].At); gap.Abs() > time.Microsecond {
			t.Fatalf("audio frame %d comes after a gap of %v", n, gap)
		}
	}
}

// checkSound checks the audio of the complete rounds, each of which starts at origin in the source.
func checkSound(t testing.TB, source, got []Frame, rounds []time.Duration, origin time.Duration) {
	t.Helper()
	const largestSilence = 24
	frame := got[1].At - got[0].At
	if (got[0].At-rounds[0]).Abs() > frame/2 || got[len(got)-1].At < rounds[len(rounds)-1] {
		t.Fatal("the sound does not cover the picture")
	}
	for n, f := range got {
		if f.At+frame >= rounds[len(rounds)-1] {
			break
		}
		fits := func(round time.Duration) bool {
			at := f.At - round + origin
			if slices.ContainsFunc(source, func(s Frame) bool { return s.Hash == f.Hash && (s.At-at).Abs() < frame }) {
				return true
			}
			for near := at - frame/2; near < at+frame*3/2; near += frame / 4 {
				if !slices.ContainsFunc(source, func(s Frame) bool { return near >= s.At && near < s.At+frame+roundingSlack }) {
					return f.Size <= largestSilence
				}
			}
			return false
		}
		// A frame at the boundary between two rounds may belong to either.
		before, _ := slices.BinarySearch(rounds, f.At-frame/2)
		after, _ := slices.BinarySearch(rounds, f.At+frame)
		if !fits(rounds[max(before-1, 0)]) && !fits(rounds[after-1]) {
			t.Fatalf("audio frame %d is not what the source has within a frame of its place", n)
		}
	}
}
