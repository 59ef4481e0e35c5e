package live

import (
	"testing"

	"pgregory.net/rapid"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/testkit/faketrack"
)

func TestGuessSpreadsTheKeyframeOverAGOP(t *testing.T) {
	tracks := []media.Track{faketrack.AVC(360, 25, 1), faketrack.Opus(64e3)}
	tracks[0].BitrateGuessed = true
	first := []*queued{{Sample: media.Sample{Sync: true, Duration: 3600, Data: make([]byte, 50000)}}}
	for range 6 {
		first = append(first, &queued{Sample: media.Sample{Duration: 3600, Data: make([]byte, 4000)}})
	}
	guessBitrates(tracks, first)
	if tracks[0].AvgBitrate != 1e6 || tracks[1].AvgBitrate != 64e3 {
		t.Errorf("the video has %d bit/s, and the audio %d", tracks[0].AvgBitrate, tracks[1].AvgBitrate)
	}
}

func TestLargerPictureIsAlwaysGuessedHigher(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var tracks []media.Track
		var first []*queued
		stated := rapid.IntRange(-1, 3).Draw(t, "stated")
		for i, height := range rapid.Permutation([]int{180, 360, 720, 1080}).Draw(t, "heights") {
			tracks = append(tracks, faketrack.AVC(height, 25, 1e6))
			tracks[i].BitrateGuessed = i != stated
			first = append(first, &queued{Sample: media.Sample{Track: i, Duration: 3600, Data: make([]byte, rapid.IntRange(1, 50000).Draw(t, "size"))}})
		}
		guessBitrates(tracks, first)
		for _, a := range tracks {
			for _, b := range tracks {
				if a.Height < b.Height && a.AvgBitrate >= b.AvgBitrate || !a.BitrateGuessed && a.AvgBitrate != 1e6 {
					t.Fatalf("%dp has %d bit/s, and %dp %d", a.Height, a.AvgBitrate, b.Height, b.AvgBitrate)
				}
			}
		}
	})
}
