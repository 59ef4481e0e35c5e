package mp4_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/packager"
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

// makeFile runs ffmpeg commands in a new folder, and returns the last one's last argument.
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

func TestKindsOfFilePlay(t *testing.T) {
	t.Parallel()
	for name, kind := range map[string]struct {
		commands []string
		outcome
	}{
		"sound that starts late": {
			[]string{picture + "-itsoffset 0.7" + lasting(1, chirp) + avc + "a.mp4"}, outcome{codecs: avcAndAAC},
		},
		"picture that starts late": {
			[]string{"-itsoffset 0.5" + picture + lasting(2.5, chirp) + avc + "-fps_mode passthrough a.mp4"}, outcome{codecs: avcAndAAC},
		},
		"sound that goes on after the picture": {
			[]string{picture + lasting(4, chirp) + avc + "a.mp4"}, outcome{codecs: avcAndAAC, warnings: []string{"lost=2"}},
		},
		"a hole in the sound": {
			[]string{clip + `-af aselect='not(between(t,0.5,1))' a.mkv`}, outcome{codecs: avcAndAAC},
		},
		"a trim between keyframes": {
			[]string{lasting(3, clip) + "whole.mp4", "-ss 0.7 -i whole.mp4 -c copy a.mp4"},
			outcome{codecs: avcAndAAC, pictures: 60, warnings: []string{"trimmed between keyframes"}},
		},
		"negative composition offsets": {
			[]string{clip + "-movflags negative_cts_offsets a.mp4"}, outcome{codecs: avcAndAAC},
		},
		"a first time far from zero": {
			[]string{clip + "-output_ts_offset 5000 a.ts"}, outcome{codecs: avcAndAAC},
		},
		"a header that lists the first fragment": {
			[]string{clip + "-movflags frag_keyframe a.mp4"}, outcome{codecs: avcAndAAC},
		},
		"one track a fragment": {
			[]string{clip + "-movflags frag_keyframe+delay_moov+separate_moof+default_base_moof a.mp4"}, outcome{codecs: avcAndAAC},
		},
		"a phone's timescale and 5.1 sound": {
			[]string{clip + "-ac 6 -video_track_timescale 600 a.mov"}, outcome{codecs: avcAndAAC},
		},
		"96 kHz sound in QuickTime": {
			[]string{clip + "-ar 96000 a.mov"}, outcome{codecs: avcAndAAC},
		},
		"5.1 Opus that ends early": {
			[]string{picture + lasting(1, chirp) + avc + "-ac 6 -c:a libopus -mapping_family 1 a.mp4"}, outcome{codecs: "avc1 opus"},
		},
		"FLAC that ends early": {
			[]string{picture + lasting(1, chirp) + avc + "-ac 2 -c:a flac -strict experimental a.mp4"}, outcome{codecs: "avc1 flac"},
		},
		"AC-3": {
			[]string{clip + "-c:a ac3 a.mp4"}, outcome{codecs: "avc1 ac-3"},
		},
		"MP3 sound": {
			[]string{clip + "-c:a libmp3lame a.mp4"}, outcome{codecs: "avc1", warnings: []string{"cannot stream MP3"}},
		},
		"WebM": {
			[]string{picture + chirp + "-c:v libvpx-vp9 -deadline realtime -cpu-used 8 -g 15 -c:a libopus a.webm"}, outcome{codecs: "vp09 opus"},
		},
		"FLV": {
			[]string{clip + "a.flv"}, outcome{codecs: avcAndAAC},
		},
		"Matroska with sound that MP4 cannot hold": {
			[]string{clip + "-c:a pcm_u8 a.mkv"}, outcome{codecs: "avc1", warnings: []string{"leaving out the audio"}},
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			kind.length = 2 * time.Second
			checkPlays(t, makeFile(t, kind.commands...), kind.outcome)
		})
	}
}

func TestMillisecondTimesGoBackOnTheFrameGrid(t *testing.T) {
	t.Parallel()
	path := makeFile(t, strings.Replace(clip, "rate=30", "rate=30000/1001", 1)+"a.mkv")
	run := mediatest.Play(t, path, 5*time.Second)
	for i, want := range []time.Duration{1001 * time.Second / 30000, 1024 * time.Second / 48000} {
		for n, s := range run.Samples[i] {
			if got := run.Tracks[i].Time(int64(s.Duration)); got != want {
				t.Fatalf("%s: sample %d lasts %v", run.Tracks[i].Name, n, got)
			}
		}
	}
}

func TestGapInSoundWithoutSilenceIsBridgedOrReported(t *testing.T) {
	t.Parallel()
	short := mediatest.Play(t, makeFile(t, picture+lasting(1.93, chirp)+avc+"-c:a ac3 a.mp4"), 7*time.Second)
	checkWarnings(t, short)
	checkContiguous(t, short)
	checkWarnings(t, mediatest.Play(t, makeFile(t, picture+lasting(1, chirp)+avc+"-c:a ac3 a.mp4"), 7*time.Second), "-c:a aac")
	checkWarnings(t, mediatest.Play(t, makeFile(t, picture+"-itsoffset 2.1"+lasting(0.3, chirp)+avc+"-c:a ac3 a.mp4"), 20*time.Second), "-c:a aac")
}

func TestSyncFlagsThatLieAreIgnored(t *testing.T) {
	t.Parallel()
	for name, codec := range map[string]string{
		"AVC":  avc,
		"HEVC": "-c:v libx265 -preset ultrafast -x265-params keyint=15:open-gop=0:scenecut=0:log-level=none ",
		"AV1":  "-c:v libaom-av1 -usage realtime -cpu-used 8 -g 15 -keyint_min 15 ",
		"VP9":  "-c:v libvpx-vp9 -deadline realtime -cpu-used 8 -g 15 -keyint_min 15 ",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			path := makeFile(t, lasting(1, picture)+codec+"a.mp4")
			data := readFile(t, path)
			table := bytes.LastIndex(data, []byte("stss"))
			allFlagged, wrongFlagged := slices.Clone(data), slices.Clone(data)
			copy(allFlagged[table:], "free")
			wrongFlagged[table+15], wrongFlagged[table+19] = 4, 9
			for _, lie := range [][]byte{allFlagged, wrongFlagged} {
				run := mediatest.Play(t, writeFile(t, path, lie), 1200*time.Millisecond)
				if got := syncTimes(run, 0); !slices.Equal(got, seconds(0, 0.5, 1)) {
					t.Errorf("sync samples are at %v", got)
				}
			}
		})
	}
}

func TestLongOpenGOPFilesCanStillBeJoined(t *testing.T) {
	t.Parallel()
	long := " -f lavfi -i testsrc2=size=128x72:rate=10:duration=42 "
	for name, codec := range map[string]string{
		"AVC":  avc + "-x264-params open-gop=1:keyint=10:bframes=3:b-adapt=0 ",
		"HEVC": "-t 6 -c:v libx265 -preset ultrafast -x265-params keyint=10:scenecut=0:log-level=none ",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			path := makeFile(t, long+codec+"a.mp4")
			run := mediatest.Play(t, path, 4500*time.Millisecond)
			checkWarnings(t, run, "open GOPs")
			if got := syncTimes(run, 0); !slices.Equal(got, seconds(0, 1, 2, 3, 4)) {
				t.Fatalf("sync samples are at %v", got)
			}
			checkJoinsCleanly(t, path, mediatest.Deliver(t, run, packager.Options{Start: mediatest.Start})[0], 2)
		})
	}
}

func TestLanguagesAndProgrammesBecomeLabelledSets(t *testing.T) {
	t.Parallel()
	path := makeFile(t, clip+"-map 0 -map 1 -map 1 -map 1 -map 1 -b:a 64k -b:a:1 32k -metadata:s:a language=eng "+
		"-metadata:s:a:2 language=ger -metadata:s:a:3 handler_name=Commentary a.mp4")
	tracks := mediatest.Play(t, path, 0).Tracks[1:]
	if got := describe(tracks, func(track media.Track) string { return track.Language + ":" + track.Label }); got != "en:English en:English de:Deutsch en:Commentary" {
		t.Errorf("the tracks are %s", got)
	}
	if tracks[0].Set != tracks[1].Set || tracks[0].Set == tracks[2].Set || tracks[0].Set == tracks[3].Set || tracks[2].Set == tracks[3].Set {
		t.Errorf("the sets are %s", describe(tracks, func(track media.Track) string { return track.Set }))
	}
}

func TestFoldersAreLadders(t *testing.T) {
	t.Parallel()
	taller := strings.Replace(clip, "128x72", "256x144", 1)

	t.Run("with sound in every file, unequal lengths and a broken file", func(t *testing.T) {
		t.Parallel()
		dir := filepath.Dir(makeFile(t, clip+"-bf 0 low.mp4", lasting(2.3, taller)+fragmented+"high.mp4"))
		writeFile(t, filepath.Join(dir, "failed.mp4"), nil)
		writeFile(t, filepath.Join(dir, "._low.mp4"), []byte("resource fork"))
		run := mediatest.Play(t, dir, 4200*time.Millisecond)
		checkWarnings(t, run, "failed.mp4: the file is empty")
		checkContiguous(t, run)
		if got := names(run.Tracks); !strings.HasPrefix(got, "video-72p video-144p audio-aac-") || len(run.Tracks) != 3 {
			t.Errorf("the tracks are %s", got)
		}
		for track := range 2 {
			if got := syncTimes(run, track); !slices.Equal(got, seconds(0, 0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4)) {
				t.Errorf("%s has sync samples at %v", run.Tracks[track].Name, got)
			}
		}
	})
	t.Run("unless keyframes hardly ever coincide", func(t *testing.T) {
		t.Parallel()
		slow := " -f lavfi -i testsrc2=size=128x72:rate=10:duration=14 " + avc
		checkRefused(t, filepath.Dir(makeFile(t, slow+"-g 13 a.mp4", slow+"-g 17 b.mp4")), "a.mp4 has a keyframe at 1.3s where", "b.mp4 has none")
	})
	t.Run("unless they have no media", func(t *testing.T) {
		checkRefused(t, t.TempDir(), "no media files")
	})
}

func TestForeignContainerWithoutFFmpegNamesTheCommand(t *testing.T) {
	path := writeFile(t, filepath.Join(t.TempDir(), "it's.mkv"), []byte("\x1a\x45\xdf\xa3 and so on"))
	t.Setenv("PATH", "")
	checkRefused(t, path, `it'\''s.mkv' -c copy '`)
}

func TestFilesWithNothingToPlayAreRefused(t *testing.T) {
	t.Parallel()
	checkRefused(t, makeFile(t, picture+"-frames:v 2 -c:v prores a.mov"), "cannot stream ProRes")
	checkRefused(t, writeFile(t, filepath.Join(t.TempDir(), "a.mp4"), []byte("just some words")), "not an MP4 file")
	checkRefused(t, writeFile(t, filepath.Join(t.TempDir(), "a.mkv"), []byte("\x1a\x45\xdf\xa3 and so on")), "ffmpeg cannot copy it")
	checkRefused(t, writeFile(t, filepath.Join(t.TempDir(), "a.mp4"), []byte("\x7f\xff\xff\xffmoov")), "over the limit")
}
