package record

import (
	"context"
	"errors"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/parse/bmff"
	"github.com/playahead/playahead/internal/testkit/mediatest"
	"github.com/playahead/playahead/internal/testkit/servertest"
	"github.com/playahead/playahead/mmf"
	"github.com/playahead/playahead/server"
)

// makeLiveClip is four seconds of fragments, as an encoder would push them.
func makeLiveClip(t *testing.T, size string) string {
	return makeClip(t, strings.Replace(picture, "160x90", size, 1)+sound+"-c:v libx264 -g 25 -bf 0 -c:a aac -movflags empty_moov+default_base_moof+skip_trailer -frag_duration 40000")
}

// encode pushes each clip as "live", at its own pace. The encoder is killed
// after each but the last, and is back two seconds later.
func encode(site *servertest.Site, clips ...string) {
	for i, clip := range clips {
		reader, writer := io.Pipe()
		go func() {
			if response, err := site.HTTP.Do(must(http.NewRequest(http.MethodPut, "http://127.0.0.1/ingest/live", reader))); err == nil {
				response.Body.Close()
			}
		}()
		data := must(os.ReadFile(clip))
		pace := 4 * time.Second / time.Duration(bmff.Count(data, "mdat"))
		for box, rest := bmff.Next(data); box != nil; box, rest = bmff.Next(rest) {
			_, _ = writer.Write(box)
			if box.Is("mdat") { // a failure shows in the recording
				time.Sleep(pace)
			}
		}
		if i == len(clips)-1 {
			writer.Close()
			return
		}
		writer.CloseWithError(errors.New("killed"))
		time.Sleep(2 * time.Second)
	}
}

// recordLive records from the first group on, to a folder that already has an out-2.mp4.
func recordLive(t *testing.T, duration time.Duration, clips ...string) (files []File) {
	t.Helper()
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "out-2.mp4"), nil, 0o600); err != nil {
		t.Fatal(err)
	}
	servertest.Run(t, server.Config{}, func(t *testing.T, site *servertest.Site) {
		go encode(site, clips...)
		time.Sleep(700 * time.Millisecond)
		var err error
		if files, err = Record(t.Context(), site.Target("live", ""), Options{Path: filepath.Join(dir, "out.mp4"), Duration: duration, Overwrite: true}); err != nil {
			t.Error(err)
		}
		time.Sleep(time.Minute) // for the encoder
	})
	return files
}

// wantPictures checks that a file has every picture of the clips, and no other.
func wantPictures(t *testing.T, path string, clips ...string) {
	t.Helper()
	var want []mediatest.Frame
	for _, clip := range clips {
		want = append(want, mediatest.ReadSource(t, clip).Video...)
	}
	got := play(t, path).Video
	for i, f := range want {
		if len(got) != len(want) || got[i].Hash != f.Hash {
			t.Fatalf("picture %d differs, of %d where the source has %d", i, len(got), len(want))
		}
	}
}

func TestARecordingFollowsTheLifeOfItsBroadcast(t *testing.T) {
	small, large := makeLiveClip(t, "160x90"), makeLiveClip(t, "320x180")
	t.Run("it ends with the last picture", func(t *testing.T) {
		files := recordLive(t, 0, small)
		if len(files) != 1 {
			t.Fatalf("got %+v", files)
		}
		wantPictures(t, files[0].Path, small)
		wantDuration(t, files[0].Path, 4*time.Second, 100*time.Millisecond)
	})
	t.Run("a restart goes on in the same file", func(t *testing.T) {
		files := recordLive(t, 0, small, small)
		if len(files) != 1 || files[0].Lost.Video < time.Second {
			t.Fatalf("got %+v", files)
		}
		wantPictures(t, files[0].Path, small, small)
	})
	t.Run("a new format goes on in the next free name", func(t *testing.T) {
		files := recordLive(t, 0, small, large)
		if len(files) != 2 || filepath.Base(files[1].Path) != "out-3.mp4" {
			t.Fatalf("got %+v", files)
		}
		wantPictures(t, files[0].Path, small)
		wantPictures(t, files[1].Path, large)
	})
	t.Run("the duration is of all files together", func(t *testing.T) {
		if files := recordLive(t, 7*time.Second, small, large); len(files) != 2 || (files[0].Duration+files[1].Duration-7*time.Second).Abs() > 50*time.Millisecond {
			t.Errorf("got %+v", files)
		}
	})
}

func TestADurationEndsARecordingWhoseMediaHasStopped(t *testing.T) {
	clip, path := makeClip(t, reordered), filepath.Join(t.TempDir(), "out.mp4")
	broadcastClip(t, server.Config{}, clip, func(t *testing.T, site *servertest.Site) {
		time.AfterFunc(2*time.Second, func() { site.Network.SetRate(2e3) })
		start := time.Now()
		if file := recordOne(t.Context(), t, site, Options{Path: path, Duration: 5 * time.Second}); file.Duration > 3*time.Second || time.Since(start) > 9*time.Second {
			t.Errorf("got %+v after %v", file, time.Since(start))
		}
	})
}

func TestTimeThatTheRecorderStoodStillIsNotHeldAgainstTheMedia(t *testing.T) {
	clip, path := makeClip(t, reordered), filepath.Join(t.TempDir(), "out.mp4")
	broadcastClip(t, server.Config{}, clip, func(t *testing.T, site *servertest.Site) {
		ctx, stop := context.WithCancel(t.Context())
		defer stop()
		r := &recorder{ctx: ctx, stop: stop, options: Options{Duration: time.Second}, out: must(openOutput(ctx, path, false))}
		if err := site.Target("live", "").Watch(ctx, &suspendedRecorder{recorder: r}); err != nil {
			t.Error(err)
		}
		r.closeFile()
	})
	if got := play(t, path); len(got.Video) < 22 || len(got.Audio) < 46 {
		t.Errorf("it has %d pictures and %d audio frames", len(got.Video), len(got.Audio))
	}
}

// A suspendedRecorder gets no CPU for a while after it has seen the catalog.
type suspendedRecorder struct {
	*recorder
	once sync.Once
}

func (d *suspendedRecorder) Playout(now time.Duration, set int) mmf.Playout {
	d.once.Do(func() { time.Sleep(2 * gracePeriod) })
	return d.recorder.Playout(now, set)
}
