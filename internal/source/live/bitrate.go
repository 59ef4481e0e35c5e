package live

import (
	"slices"
	"time"

	"github.com/playahead/playahead/internal/media"
)

const (
	// bitrateProbe is how long the first samples wait where a bitrate has to be guessed.
	bitrateProbe = 250 * time.Millisecond
	// assumedGOP is the time over which a keyframe's size is spread.
	assumedGOP = 2 * time.Second
	// The lower limits keep a black or silent start from giving a tiny bitrate.
	leastBitsPerPixel = 0.02
	leastBitrate      = 6000
	mostBitrate       = 2e9
)

// guessBitrates sets the bitrates that the input did not state. The guesses
// are rough, but a larger picture always gets a higher bitrate, so the ladder
// is in the right order. After the first group, delivery uses measured rates.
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

// keepOrder raises each guess above the bitrates of smaller pictures, and then
// lowers it below the bitrates of larger pictures.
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
