package mp4_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/packager"
	"github.com/playahead/playahead/internal/source/mp4"
	"github.com/playahead/playahead/internal/testkit/mediatest"
	"github.com/playahead/playahead/internal/testkit/memtest"
)

// BenchmarkScaling opens a file and packages one round of it, at a usual size and at ten times that in each respect.
func BenchmarkScaling(b *testing.B) {
	for _, layout := range []string{"progressive", "fragmented"} {
		for _, c := range []struct {
			name                    string
			seconds, ladders, kbits int
		}{{"usual", 120, 1, 200}, {"length", 1200, 1, 200}, {"tracks", 120, 10, 200}, {"sample-size", 120, 1, 2000}} {
			b.Run(layout+"/"+c.name, func(b *testing.B) {
				path := makeFile(b,
					clip+fmt.Sprintf("-b:v %dk -maxrate %[1]dk -bufsize %[1]dk -x264-params filler=1 part.mkv", c.kbits),
					fmt.Sprintf("-stream_loop %d -i part.mkv -c copy", c.seconds/2-1)+strings.Repeat(" -map 0:v -map 0:v -map 0:v -map 0:a", c.ladders)+layouts[layout])
				var samples, held int
				before := memtest.Held()
				var opening time.Duration
				allocated := memtest.Allocated(func() {
					for b.Loop() {
						began := time.Now()
						source, err := mp4.Open(path, quiet)
						check(b, err)
						opening += time.Since(began)
						samples += packageUntil(b, source, time.Duration(c.seconds)*time.Second)
						b.StopTimer()
						held += memtest.Held() - before
						source.Close()
						b.StartTimer()
					}
				})
				memtest.ReportPerSample(b, samples, allocated)
				b.ReportMetric(float64(held)/float64(samples), "held-B/sample")
				b.ReportMetric(opening.Seconds()*1000/float64(b.N), "ms/open")
			})
		}
	}
}

func packageUntil(b *testing.B, source media.Source, end time.Duration) (samples int) {
	p, err := packager.New(source.Tracks(), packager.Options{Start: mediatest.Start})
	check(b, err)
	for at := time.Duration(0); at < end; samples++ {
		s, err := source.Next(b.Context())
		if err == nil {
			_, err = p.Push(s)
		}
		if err != nil {
			b.Fatal(err)
		}
		at = source.Tracks()[s.Track].Time(s.DecodeTime)
		mp4.SetClock(source, at+100*time.Millisecond)
	}
	return samples
}

// BenchmarkOpenTwoHours measures the time to the first sample, and the memory that stays.
func BenchmarkOpenTwoHours(b *testing.B) {
	for name, layout := range map[string]string{"progressive": layouts["progressive"], "fragmented": layouts["fragmented"], "matroska": " a.mkv"} {
		b.Run(name, func(b *testing.B) {
			path := makeFile(b, clip+"part.mkv", "-stream_loop 3599 -i part.mkv -c copy"+layout)
			var held int
			for b.Loop() {
				source, err := mp4.Open(path, quiet)
				check(b, err)
				_, err = source.Next(b.Context())
				check(b, err)
				b.StopTimer()
				held = memtest.Held()
				source.Close()
				b.StartTimer()
			}
			b.ReportMetric(float64(held)/1e6, "MB-held")
		})
	}
}
