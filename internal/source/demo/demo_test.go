package demo_test

import (
	"io/fs"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/source/demo"
	"github.com/playahead/playahead/internal/testkit/mediatest"
)

func TestClipIsAtMostThreeMegabytes(t *testing.T) {
	entries, err := fs.ReadDir(demo.Clip(), ".")
	if err != nil {
		t.Fatal(err)
	}
	var total int64
	for _, entry := range entries {
		info, err := entry.Info()
		if err != nil {
			t.Fatal(err)
		}
		total += info.Size()
	}
	if total == 0 || total > 3_000_000 {
		t.Errorf("the clip has %d bytes", total)
	}
}

func TestRenditionsHaveTheirNamesAndBitrates(t *testing.T) {
	run := mediatest.PlayFS(t, demo.Clip(), 0)
	want := []struct {
		name    string
		bitrate float64
	}{
		{"video-216p", 200e3}, {"video-360p", 600e3}, {"video-720p", 1500e3},
		{"audio-opus-6k", 6e3}, {"audio-opus-24k", 24e3}, {"audio-opus-64k", 64e3}, {"audio-aac-64k", 64e3},
	}
	if len(run.Tracks) != len(want) || len(run.Warnings) > 0 {
		t.Fatalf("%d tracks, warnings %q", len(run.Tracks), run.Warnings)
	}
	for i, track := range run.Tracks {
		if track.Name != want[i].name {
			t.Errorf("track %d is %s, want %s", i, track.Name, want[i].name)
		}
		for _, bitrate := range []int{track.AvgBitrate, track.PeakBitrate} {
			if math.Abs(float64(bitrate)/want[i].bitrate-1) > 0.1 {
				t.Errorf("%s has %d bit/s on average and %d at most", track.Name, track.AvgBitrate, track.PeakBitrate)
			}
		}
	}
}

func TestClipLoopsExactlyWithSmallKeyframesEverySecond(t *testing.T) {
	run := mediatest.PlayFS(t, demo.Clip(), 16*time.Second)
	for i, track := range run.Tracks {
		samples := run.Samples[i]
		round := len(samples) / 2
		var bytes, largest int
		for n, s := range samples {
			if s.DecodeTime != int64(n)*int64(track.SampleDuration) || s.CompositionOffset != 0 {
				t.Fatalf("%s: sample %d is at %d%+d", track.Name, n, s.DecodeTime, s.CompositionOffset)
			}
			if !slices.Equal(s.Data, samples[n%round].Data) {
				t.Fatalf("%s: sample %d differs from the round before", track.Name, n)
			}
			if track.Kind == media.Video && s.Sync != (n%30 == 0) {
				t.Fatalf("%s: frame %d has sync %v", track.Name, n, s.Sync)
			}
			bytes += len(s.Data)
			largest = max(largest, len(s.Data))
		}
		if ratio := float64(largest*len(samples)) / float64(bytes); ratio > 5 {
			t.Errorf("%s: the largest frame is %.1f times the mean", track.Name, ratio)
		}
	}
}
