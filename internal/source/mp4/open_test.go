package mp4_test

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/source/mp4"
	"github.com/playahead/playahead/internal/testkit/mediatest"
)

func TestBroadcastNamesNeedNoEscaping(t *testing.T) {
	for path, want := range map[string]string{
		"films/Über größe (1).MP4": "uber-grosse-1",
		"U\u0308ber.mov":           "uber", // as macOS spells it
		"ladder/":                  "ladder",
		".":                        "mp4",
		"my_clip.v2.mkv":           "my_clip-v2",
		"50% off?#.mp4":            "50-off",
		"映画.mp4":                   "broadcast",
	} {
		if got := mp4.BroadcastName(path); got != want {
			t.Errorf("%q becomes %q, want %q", path, got, want)
		}
	}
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
