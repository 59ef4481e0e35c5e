package live

import (
	"slices"
	"time"

	"github.com/playahead/playahead/internal/media"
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
func guessBitrates(tracks []media.Track, first []*queued) {
	for i := range tracks {
		if t := &tracks[i]; t.BitrateGuessed {
			t.AvgBitrate = measure(t, i, first)
		}
	}
	keepOrder(tracks)
	for i := range tracks {
		if t := &tracks[i]; t.BitrateGuessed {
			t.PeakBitrate = t.AvgBitrate
		}
	}
}

func measure(t *media.Track, index int, first []*queued) int {
	var bytes, keyframe int
	var length time.Duration
	for _, s := range first {
		switch {
		case s.Track != index:
		case t.Kind == media.Video && s.Sync && keyframe == 0:
			keyframe = len(s.Data)
		default:
			bytes += len(s.Data)
			length += t.Time(int64(s.Duration))
		}
	}
	bitrate := 8 * float64(keyframe) / assumedGOP.Seconds()
	if length > 0 {
		bitrate += 8 * float64(bytes) / length.Seconds()
	}
	floor := max(leastBitrate, leastBitsPerPixel*float64(pixels(t))*min(t.FrameRate, 60))
	return int(min(max(bitrate, floor), mostBitrate))
}

func pixels(t *media.Track) int { return t.Width * t.Height }

// keepOrder raises each guess above those of smaller pictures, and then lowers it below those of larger ones.
func keepOrder(tracks []media.Track) {
	ladder := make([]*media.Track, len(tracks))
	for i := range tracks {
		ladder[i] = &tracks[i]
	}
	slices.SortFunc(ladder, func(a, b *media.Track) int { return pixels(a) - pixels(b) })
	isInverted := func(small, large *media.Track) bool {
		return small.Set == large.Set && pixels(small) < pixels(large) && small.AvgBitrate >= large.AvgBitrate
	}
	for i, large := range ladder {
		for _, small := range ladder[:i] {
			if large.BitrateGuessed && isInverted(small, large) {
				large.AvgBitrate = min(small.AvgBitrate+small.AvgBitrate/4, mostBitrate)
			}
		}
	}
	for i, small := range slices.Backward(ladder) {
		for _, large := range ladder[i+1:] {
			if small.BitrateGuessed && isInverted(small, large) {
				small.AvgBitrate = large.AvgBitrate - large.AvgBitrate/4
			}
		}
	}
}
