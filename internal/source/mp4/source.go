// Package mp4 turns people's media into tracks and timed samples for the
// packager. Open loops a file or a folder of renditions as a live source, and
// Stream reads a fragmented MP4 that cannot seek. NewRounded and Arrange describe
// the tracks of RTMP.
package mp4

import (
	"time"

	"github.com/playahead/playahead/internal/media"
)

// The media types, under their short names.
type (
	Kind       = media.Kind
	Track      = media.Track
	Sample     = media.Sample
	Source     = media.Source
	Encryption = media.Encryption
)

// The media constants, under their short names.
const (
	Video     = media.Video
	Audio     = media.Audio
	MaxTracks = media.MaxTracks
)

// Rescale is media.Rescale.
func Rescale(t int64, from, to uint32) int64 { return media.Rescale(t, from, to) }

const nanoseconds = uint32(time.Second)

func toDuration(ticks int64, timescale uint32) time.Duration {
	return time.Duration(Rescale(ticks, timescale, nanoseconds))
}

func toTicks(d time.Duration, timescale uint32) int64 {
	return Rescale(int64(d), nanoseconds, timescale)
}

// nearestTicks undoes toDuration, where toTicks could fall one tick short.
func nearestTicks(d time.Duration, timescale uint32) int64 {
	return toTicks(d+time.Second/time.Duration(timescale)/2, timescale)
}

func abs[T ~int64 | ~int](v T) T { return max(v, -v) }
