package mp4_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/fstest"
	"testing/synctest"
	"time"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/source/demo"
	"github.com/playahead/playahead/internal/source/mp4"
	"github.com/playahead/playahead/internal/testkit/mediatest"
)

// inBubble runs body in virtual time on the source for a folder.
func inBubble(t *testing.T, fsys fs.FS, log *slog.Logger, body func(t *testing.T, source media.Source, next func() media.Sample)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		source, err := mp4.OpenFS(fsys, log)
		check(t, err)
		defer source.Close()
		body(t, source, func() media.Sample {
			s, err := source.Next(t.Context())
			if err != nil {
				t.Fatal(err)
			}
			return s
		})
	})
}

func inMemory(data []byte) fs.FS { return fstest.MapFS{"a.mp4": {Data: data}} }

func TestSourceSkipsAheadAfterASuspend(t *testing.T) {
	var log bytes.Buffer
	inBubble(t, demo.Clip(), slog.New(slog.NewTextHandler(&log, nil)), func(t *testing.T, source media.Source, next func() media.Sample) {
		start := time.Now()
		next()
		time.Sleep(50*time.Hour + 3400*time.Millisecond)
		const keyframe = 50*time.Hour + 4*time.Second
		for seen := map[int]bool{}; len(seen) < len(source.Tracks()); {
			s := next()
			track := source.Tracks()[s.Track]
			at := track.Time(s.DecodeTime)
			if at != time.Since(start) || at < keyframe || at > keyframe+22*time.Millisecond || !seen[s.Track] && !s.Sync {
				t.Fatalf("%s resumes at %v, sync %v, when the clock says %v", track.Name, at, s.Sync, time.Since(start))
			}
			seen[s.Track] = true
		}
	})
	if strings.Count(log.String(), "skips ahead") != 1 {
		t.Errorf("the log has %q", &log)
	}
}

func TestSourceCatchesUpAfterAShortDelay(t *testing.T) {
	inBubble(t, demo.Clip(), quiet, func(t *testing.T, source media.Source, next func() media.Sample) {
		next()
		time.Sleep(time.Second)
		if s := next(); s.DecodeTime != 0 {
			t.Errorf("the source skipped to %v", source.Tracks()[s.Track].Time(s.DecodeTime))
		}
	})
}

func TestNextEndsWithItsContext(t *testing.T) {
	inBubble(t, demo.Clip(), quiet, func(t *testing.T, source media.Source, next func() media.Sample) {
		for range source.Tracks() {
			next()
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
		defer cancel()
		if _, err := source.Next(ctx); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("Next returned %v", err)
		}
	})
}

func TestFileThatShrinksWhilePlayingIsNamed(t *testing.T) {
	data, err := fs.ReadFile(demo.Clip(), "video-216p.mp4")
	check(t, err)
	path := writeFile(t, filepath.Join(t.TempDir(), "a.mp4"), data)
	source, err := mp4.Open(path, quiet)
	check(t, err)
	defer source.Close()
	check(t, os.Truncate(path, 0))
	if _, err := source.Next(t.Context()); err == nil || !strings.Contains(err.Error(), path) {
		t.Errorf("Next returned %v", err)
	}
}

// countedFS counts the bytes that are read from its files.
type countedFS struct {
	fs.FS
	bytes *int64
}

type countedFile struct {
	fs.File
	bytes *int64
}

func (c countedFS) Open(name string) (fs.File, error) {
	f, err := c.FS.Open(name)
	if err != nil || name == "." {
		return f, err
	}
	return countedFile{f, c.bytes}, nil
}

func (c countedFile) ReadAt(p []byte, offset int64) (int, error) {
	*c.bytes += int64(len(p))
	return c.File.(io.ReaderAt).ReadAt(p, offset)
}

var layouts = map[string]string{"progressive": " a.mp4", "fragmented": " -movflags cmaf+frag_every_frame a.mp4"}

func TestLongFileStartsFromItsIndexAndPlaysToTheEnd(t *testing.T) {
	t.Parallel()
	for name, layout := range layouts {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			path := makeFile(t, clip+"part.mkv", "-stream_loop 149 -i part.mkv -c copy"+layout)
			check(t, os.Remove(filepath.Join(filepath.Dir(path), "part.mkv")))
			size := int64(len(readFile(t, path)))
			var read int64
			inBubble(t, countedFS{os.DirFS(filepath.Dir(path)), &read}, quiet, func(t *testing.T, _ media.Source, next func() media.Sample) {
				next()
				if read > size/10 {
					t.Errorf("%d of %d bytes were read before the first sample", read, size)
				}
			})
			run := mediatest.Play(t, path, 620*time.Second)
			checkContiguous(t, run)
			checkWarnings(t, run)
			video := run.Samples[0]
			if took := run.Tracks[0].Time(video[2*9000+30].DecodeTime - video[9000+30].DecodeTime); took < 300*time.Second || !bytes.Equal(video[0].Data, video[9000].Data) {
				t.Errorf("a round of 9000 frames took %v", took)
			}
		})
	}
}
