package mp4_test

import (
	"log/slog"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/packager"
	"github.com/playahead/playahead/internal/source/mp4"
	"github.com/playahead/playahead/internal/testkit/mediatest"
	"github.com/playahead/playahead/internal/testkit/sharedtest"
)

var quiet = slog.New(slog.DiscardHandler)

// outcome is what must happen to a file.
type outcome struct {
	codecs   string        // prefixes of the tracks' codec strings
	pictures int           // in a round; 0 for all that the source has
	length   time.Duration // of a round at most; 0 for 4 s
	warnings []string      // a phrase from each line of the log
}

// checkPlays runs a file through the source, the packager and the codec for
// more than two rounds, and has ffmpeg compare the result with the file.
func checkPlays(t *testing.T, path string, want outcome) []mediatest.Received {
	t.Helper()
	if want.length == 0 {
		want.length = 4 * time.Second
	}
	run := mediatest.Play(t, path, 2*want.length+1500*time.Millisecond)
	checkWarnings(t, run, want.warnings...)
	codecs := strings.Fields(want.codecs)
	if !slices.EqualFunc(run.Tracks, codecs, func(track media.Track, prefix string) bool { return strings.HasPrefix(track.Codec, prefix) }) {
		t.Fatalf("the tracks are %s, want %s", describe(run.Tracks, func(track media.Track) string { return track.Codec }), want.codecs)
	}
	checkContiguous(t, run)
	received := mediatest.Deliver(t, run, packager.Options{Start: mediatest.Start})
	var files [][]byte
	for _, r := range received {
		files = append(files, r.From(0))
	}
	source := mediatest.ReadSource(t, path)
	if want.pictures == 0 {
		want.pictures = len(source.Video)
	}
	if pictures := mediatest.CheckLoop(t, source, mediatest.ReadReceived(t, files...)); pictures != want.pictures && (want.pictures > 0 || pictures < len(source.Video)+want.pictures) {
		t.Errorf("a round has %d of %d pictures, want %d", pictures, len(source.Video), want.pictures)
	}
	return received
}

// allButAFew, as outcome.pictures, allows for the reordered frames at a cut.
const allButAFew = -5

func describe(tracks []media.Track, detail func(media.Track) string) string {
	var details []string
	for _, track := range tracks {
		details = append(details, detail(track))
	}
	return strings.Join(details, " ")
}

func names(tracks []media.Track) string {
	return describe(tracks, func(track media.Track) string { return track.Name })
}

func checkWarnings(t *testing.T, run mediatest.Run, phrases ...string) {
	t.Helper()
	if !slices.EqualFunc(run.Warnings, phrases, strings.Contains) {
		t.Errorf("the log has %q, want lines with %q", run.Warnings, phrases)
	}
}

// checkContiguous checks that each sample starts where the previous sample ends, as MSE requires.
func checkContiguous(t *testing.T, run mediatest.Run) {
	t.Helper()
	for i, samples := range run.Samples {
		end := min(samples[0].DecodeTime, 0)
		for n, s := range samples {
			if s.DecodeTime != end || s.Duration == 0 {
				t.Fatalf("%s: sample %d starts at %d and lasts %d, after one that ends at %d", run.Tracks[i].Name, n, s.DecodeTime, s.Duration, end)
			}
			end += int64(s.Duration)
		}
	}
}

// checkJoinsCleanly decodes the video from the start of each of its first groups.
func checkJoinsCleanly(t *testing.T, path string, video mediatest.Received, groups int) {
	t.Helper()
	source := mediatest.ReadSource(t, path)
	for n := 1; n <= groups; n++ {
		joined := mediatest.Received{Header: video.Header, Groups: video.Groups[n : n+1]}
		// ffmpeg remarks on the references that an open GOP lacks, so only the pictures count.
		pictures := mediatest.ReadSource(t, writeFile(t, filepath.Join(t.TempDir(), "joined.mp4"), joined.From(0))).Video
		if len(pictures) == 0 {
			t.Errorf("group %d gives no picture", n)
		}
		for i, picture := range pictures {
			if !slices.ContainsFunc(source.Video, func(f mediatest.Frame) bool { return f.Hash == picture.Hash }) {
				t.Fatalf("picture %d after joining at group %d is broken", i, n)
			}
		}
	}
}

func checkRefused(t *testing.T, path string, phrases ...string) {
	t.Helper()
	source, err := mp4.Open(path, quiet)
	if err == nil {
		source.Close()
		t.Fatalf("%s was accepted", path)
	}
	for _, phrase := range append(phrases, filepath.Base(path)) {
		if !strings.Contains(err.Error(), phrase) || strings.Contains(err.Error(), "\n") {
			t.Errorf("the error %q is not one line with %q", err, phrase)
		}
	}
}

func syncTimes(run mediatest.Run, track int) (times []time.Duration) {
	for _, s := range run.Samples[track] {
		if s.Sync {
			times = append(times, run.Tracks[track].Time(s.DecodeTime+int64(s.CompositionOffset)))
		}
	}
	return times
}

func seconds(values ...float64) (times []time.Duration) {
	for _, value := range values {
		times = append(times, time.Duration(value*1000)*time.Millisecond)
	}
	return times
}

func TestOrdinaryInputs(t *testing.T) {
	t.Parallel()
	mediatest.NeedFFmpeg(t)
	dir := t.TempDir()
	if out, err := exec.CommandContext(t.Context(), "bash", sharedtest.Path(t, "make-inputs"), dir).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	row := func(name string, check func(t *testing.T, path string)) {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			check(t, filepath.Join(dir, name))
		})
	}

	const usual = "avc1.64 mp4a.40.2"
	for name, want := range map[string]outcome{
		"bframes-moov-last.mp4":   {codecs: usual},
		"ntsc-faststart.mp4":      {codecs: usual},
		"variable-frame-rate.mp4": {codecs: usual},
		"fragmented-muxed.mp4":    {codecs: usual},
		"chunked-with-prft.mp4":   {codecs: usual},
		"hevc.mp4":                {codecs: "hvc1.1.6.L60.90 mp4a.40.2"},
		"av1-opus.mp4":            {codecs: "av01.0.00M.08 opus"},
		"vp9-opus.mp4":            {codecs: "vp09.00.11.08 opus"},
		"video-only.mp4":          {codecs: "avc1.64"},
		"phone-rotated.mov":       {codecs: usual}, // ffmpeg turns the pictures that it compares
		"long-gop.mp4":            {codecs: usual, length: 17 * time.Second, warnings: []string{"-g 30\" file=" + dir + "/long-gop.mp4 gop=8.3s"}},
		"audio-ends-early.mp4":    {codecs: usual},
		"song-with-cover.m4a":     {codecs: "mp4a.40.2"},
		"extra-tracks.mov":        {codecs: usual, warnings: []string{"subtitles", "timecode"}},
		"pcm-audio.mov":           {codecs: "avc1.64", warnings: []string{`track="audio 2" why="browsers cannot stream PCM"`}},
		"recording.mkv":           {codecs: usual},
		"recording.ts":            {codecs: usual},
		"Über größe (1).MP4":      {codecs: usual},
		"cut-off-fragmented.mp4":  {codecs: usual, pictures: allButAFew, warnings: []string{"cut off"}},
		"cut-off-faststart.mp4":   {codecs: usual, pictures: allButAFew, warnings: []string{"cut off"}},
	} {
		row(name, func(t *testing.T, path string) { checkPlays(t, path, want) })
	}
	for name, cause := range map[string]string{
		"cut-off-no-moov.mp4": "no index", "empty.mp4": "is empty", "saved-error-page.mp4": "HTML", "absent.mp4": "no such file",
	} {
		row(name, func(t *testing.T, path string) { checkRefused(t, path, cause) })
	}
	row("open-gop.mp4", func(t *testing.T, path string) {
		received := checkPlays(t, path, outcome{codecs: usual})
		checkJoinsCleanly(t, path, received[0], 2)
	})
	row("ladder", func(t *testing.T, path string) {
		run := mediatest.Play(t, path, 9*time.Second)
		checkWarnings(t, run)
		checkContiguous(t, run)
		if got := names(run.Tracks); got != "video-180p video-360p audio-opus-6k audio-opus-24k audio-opus-64k" {
			t.Fatalf("the tracks are %s", got)
		}
		if run.Tracks[0].Set != run.Tracks[1].Set || run.Tracks[2].Set != run.Tracks[3].Set || run.Tracks[2].Set != run.Tracks[4].Set {
			t.Errorf("the sets are %s", describe(run.Tracks, func(track media.Track) string { return track.Set }))
		}
		received := mediatest.Deliver(t, run, packager.Options{Start: mediatest.Start})
		source := mediatest.Frames{
			Video: mediatest.ReadSource(t, filepath.Join(path, "640x360.mp4")).Video,
			Audio: mediatest.ReadSource(t, filepath.Join(path, "opus-24k.mp4")).Audio,
		}
		mediatest.CheckLoop(t, source, mediatest.ReadReceived(t, received[1].From(0), received[3].From(0)))
	})
	row("ladder-misaligned", func(t *testing.T, path string) {
		run := mediatest.Play(t, path, 9*time.Second)
		checkWarnings(t, run, "keyframe_in="+path+"/320x180.mp4 not_in="+path+"/640x360.mp4 at=1s")
		for track := range run.Tracks {
			if got := syncTimes(run, track); !slices.Equal(got, seconds(0, 3, 4, 7, 8)) {
				t.Errorf("%s can be joined at %v", run.Tracks[track].Name, got)
			}
		}
	})
}
