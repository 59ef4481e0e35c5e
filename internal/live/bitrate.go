package live

import (
	"time"

	"github.com/playahead/playahead/internal/ingest"
)

const (
	// bitrateProbe is how long the first samples wait where a bitrate has to be guessed.
	bitrateProbe = 250 * time.Millisecond
	// assumedGOP is what a keyframe's size is spread over.
	assumedGOP = 2 * time.Second
	// The floors keep a start in black or in silence from passing for a tiny bitrate.
	leastBitsPerPixel = 0.02
	leastBitrate      = 6000
	mostBitrate       = 2e9
)

// guessBitrates sets those that the input did not state. The figures are rough,
// but a larger picture always gets a larger one, which is what orders a ladder.
// Delivery goes by measured rates after the first group.
func guessBitrates(tracks []ingest.Track, first []queued) {
	for i := range tracks {
		if t := &tracks[i]; t.BitrateGuessed {
			t.AvgBitrate = measure(t, i, first)
		}
	}
	// Each pass settles at least one more rung.
	for range tracks {
		for i := range tracks {
			for j := range tracks {
				keepOrder(&tracks[i], &tracks[j])
			}
		}
	}
	for i := range tracks {
		if t := &tracks[i]; t.BitrateGuessed {
			t.PeakBitrate = t.AvgBitrate
		}
	}
}

func measure(t *ingest.Track, index int, first []queued) int {
	var bytes, keyframe int
	var length time.Duration
	for _, s := range first {
		switch {
		case s.Track != index:
		case t.Kind == ingest.Video && s.Sync && keyframe == 0:
			keyframe = len(s.Data)
		default:
			bytes, length = bytes+len(s.Data), length+t.Time(int64(s.Duration))
		}
	}
	bitrate := 8 * float64(keyframe) / assumedGOP.Seconds()
	if length > 0 {
		bitrate += 8 * float64(bytes) / length.Seconds()
	}
	floor := max(leastBitrate, leastBitsPerPixel*float64(pixels(t))*min(t.FrameRate, 60))
	return int(min(max(bitrate, floor), mostBitrate))
}

func pixels(t *ingest.Track) int { return t.Width * t.Height }

func keepOrder(small, large *ingest.Track) {
	switch {
	case small.Set != large.Set || pixels(small) >= pixels(large) || small.AvgBitrate < large.AvgBitrate:
	case large.BitrateGuessed:
		large.AvgBitrate = min(small.AvgBitrate+small.AvgBitrate/4+1, mostBitrate)
	case small.BitrateGuessed:
		small.AvgBitrate = max(large.AvgBitrate-large.AvgBitrate/4-1, 1)
	}
}
