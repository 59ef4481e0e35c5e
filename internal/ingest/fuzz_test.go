package ingest_test

import (
	"bytes"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/playahead/playahead/internal/ingest"
	"github.com/playahead/playahead/internal/mediatest"
	"github.com/playahead/playahead/internal/packager"
)

// addSeeds adds tiny files of each layout, which are mostly header.
func addSeeds(f *testing.F) {
	f.Helper()
	tiny := strings.Replace(lasting(0.2, clip), "128x72", "16x16", 1) + "-g 3 -b:a 8k -bsf:v filter_units=remove_types=6 "
	for _, layout := range []string{
		"-movflags faststart a.mov",
		"-c:a ac3 -b:a 32k a.mp4",
		"-c:a libopus" + fragmented + "a.mp4",
		"-write_prft wallclock -movflags cmaf+frag_every_frame a.mp4",
		"-encryption_scheme cenc-aes-ctr -encryption_key " + key + " -encryption_kid " + keyID + " a.mp4",
	} {
		f.Add(readFile(f, makeFile(f, tiny+layout)))
	}
}

func FuzzOpen(f *testing.F) {
	addSeeds(f)
	f.Fuzz(func(t *testing.T, data []byte) {
		t.Setenv("PATH", "") // other containers are ffmpeg's to parse
		synctest.Test(t, func(t *testing.T) {
			source, err := ingest.OpenFS(inMemory(data), quiet)
			if err != nil {
				return
			}
			defer source.Close()
			p, _ := packager.New(source.Tracks(), packager.Options{Start: mediatest.Start})
			latest := map[int]int64{}
			for n := range 200 {
				if n == 100 {
					time.Sleep(time.Minute)
				}
				s, err := source.Next(t.Context())
				if err != nil {
					return
				}
				if before, ok := latest[s.Track]; ok && s.DecodeTime <= before {
					t.Fatalf("track %d goes from %d to %d", s.Track, before, s.DecodeTime)
				}
				latest[s.Track] = s.DecodeTime
				if p != nil {
					_, _ = p.Push(s)
				}
			}
		})
	})
}

func FuzzStream(f *testing.F) {
	addSeeds(f)
	f.Fuzz(func(t *testing.T, data []byte) {
		run, _ := readStream(t, bytes.NewReader(data))
		p, err := packager.New(run.Tracks, packager.Options{Start: mediatest.Start})
		if err != nil {
			return
		}
		for _, s := range run.InOrder {
			if len(s.Data) > len(data) {
				t.Fatalf("a sample has %d bytes of %d", len(s.Data), len(data))
			}
			_, _ = p.Push(s)
		}
	})
}
