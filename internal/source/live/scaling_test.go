package live

import (
	"bytes"
	"errors"
	"io"
	"log/slog"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/packager"
	"github.com/playahead/playahead/internal/source/mp4"
	"github.com/playahead/playahead/internal/testkit/mediatest"
	"github.com/playahead/playahead/internal/testkit/memtest"
)

// BenchmarkScaling takes an upload through the queue and the packager as fast as it
// can, at a usual size and at ten times that in each respect.
func BenchmarkScaling(b *testing.B) {
	for _, c := range []struct {
		name                       string
		seconds, videos, frameSize int
		// byTrack has each track send two seconds in turn, as in long fragments.
		byTrack bool
	}{
		{"usual", 30, 3, 2000, false}, {"length", 300, 3, 2000, false}, {"tracks", 30, 39, 2000, false}, {"sample-size", 30, 3, 20000, false},
		{"usual-in-turn", 30, 3, 2000, true}, {"tracks-in-turn", 30, 39, 2000, true},
	} {
		b.Run("upload/"+c.name, func(b *testing.B) {
			e := &mediatest.Encoder{FrameSize: c.frameSize}
			for i := range c.videos {
				e.Heights = append(e.Heights, 180+18*i)
			}
			if c.byTrack {
				e.Turn = 50
			}
			upload := e.File(time.Duration(c.seconds) * time.Second)
			var samples int
			allocated := memtest.Allocated(func() {
				for b.Loop() {
					samples += packageUnpaced(b, upload)
				}
			})
			memtest.ReportPerSample(b, samples, allocated)
		})
	}
}

func packageUnpaced(b *testing.B, upload []byte) (samples int) {
	ready := make(chan struct{})
	q := startQueue(b.Context(), Input{Open: func() (media.Source, error) {
		<-ready
		return mp4.OpenStreams(bytes.NewReader(upload), slog.New(slog.DiscardHandler))()
	}})
	defer q.Close()
	q.update(func() { q.pacer = pacer{start: time.Now().Add(-time.Second), allowance: time.Hour} })
	close(ready)
	var p *packager.Packager
	err := q.awaitTracks(b.Context())
	if err == nil {
		p, err = packager.New(q.Tracks(), packager.Options{Start: mediatest.Start})
	}
	for err == nil {
		var s media.Sample
		s, err = q.Next(b.Context())
		if err == nil {
			_, err = p.Push(s)
			samples++
		}
	}
	if !errors.Is(err, io.EOF) {
		b.Fatal(err)
	}
	return samples
}
