// Package mediatest makes clips with ffmpeg, plays them in virtual time, and
// checks the output with ffmpeg. It is for tests only.
package mediatest

import (
	"bytes"
	"io/fs"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/source/mp4"
)

// Run is everything that a source yielded and logged.
type Run struct {
	Tracks   []media.Track
	InOrder  []media.Sample
	Samples  [][]media.Sample // by track
	Warnings []string         // lines of the log
}

// Play loops a file or folder in virtual time, and collects the samples decoded before length.
func Play(t *testing.T, path string, length time.Duration) Run {
	t.Helper()
	return play(t, length, func(log *slog.Logger) (media.Source, error) { return mp4.Open(path, log) })
}

// PlayFS is Play for the folder at the root of fsys.
func PlayFS(t *testing.T, fsys fs.FS, length time.Duration) Run {
	t.Helper()
	return play(t, length, func(log *slog.Logger) (media.Source, error) { return mp4.OpenFS(fsys, log) })
}

func play(t *testing.T, length time.Duration, open func(*slog.Logger) (media.Source, error)) (run Run) {
	t.Helper()
	var log bytes.Buffer
	synctest.Test(t, func(t *testing.T) {
		source, err := open(slog.New(slog.NewTextHandler(&log, nil)))
		if err != nil {
			t.Fatal(err)
		}
		defer source.Close()
		run.Tracks = source.Tracks()
		run.Samples = make([][]media.Sample, len(run.Tracks))
		var zero time.Time
		for {
			s, err := source.Next(t.Context())
			if err != nil {
				t.Fatal(err)
			}
			due := run.Tracks[s.Track].Time(s.DecodeTime)
			if zero.IsZero() {
				zero = time.Now().Add(-due)
			}
			if elapsed := time.Since(zero); elapsed != due {
				t.Fatalf("a sample of %s that is due at %v came at %v", run.Tracks[s.Track].Name, due, elapsed)
			}
			if due >= length {
				return
			}
			run.InOrder = append(run.InOrder, s)
			run.Samples[s.Track] = append(run.Samples[s.Track], s)
		}
	})
	run.Warnings = slices.Collect(strings.Lines(log.String()))
	return run
}
