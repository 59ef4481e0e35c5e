// Package ingest turns people's media into tracks and timed samples for the
// packager. Open loops a file or a folder of renditions as a live source, and
// Stream reads a fragmented MP4 that cannot seek. NewRounded and Arrange describe
// the tracks of RTMP.
package ingest

import (
	"context"
	"math"
	"math/bits"
	"time"

	"github.com/Eyevinn/mp4ff/mp4"
)

// MaxTracks is the most tracks that a source may have.
const MaxTracks = 64

// Source is a running input with a fixed list of tracks.
type Source interface {
	Tracks() []Track
	// Next blocks until a sample is due. Within a track, decode times only move
	// forward. It is not safe for concurrent use, also not with Close.
	Next(ctx context.Context) (Sample, error)
	Close() error
}

// Sample is one coded frame. Its times count in its track's timescale, from a
// zero that all tracks of the source share. The source never touches its slices
// again, and nobody else may change them.
type Sample struct {
	Track             int // index into Source.Tracks
	DecodeTime        int64
	Duration          uint32
	CompositionOffset int32
	// Sync says that a viewer can start at this video frame. Audio always can.
	Sync bool
	// BeforeSync promises that the track's next sample is a sync sample, with the
	// composition offset NextOffset. A source that cannot look ahead leaves it false.
	BeforeSync bool
	NextOffset int32
	Data       []byte
	// Encryption is set on every sample of a track that arrived encrypted.
	Encryption *Encryption
	// Events and ProducerTimes are the emsg and prft boxes that stood before the
	// sample. They are version 1, with media times from the same zero as DecodeTime.
	Events        []mp4.EmsgBox
	ProducerTimes []mp4.PrftBox
	// Changed describes the track from this sync sample on, if it is no longer as it was.
	Changed *Track
}

// Size is about how many bytes the sample holds, for whoever queues it.
func (s *Sample) Size() int {
	const prftSize, subsampleSize = 32, 8
	size := len(s.Data) + eventBytes(s.Events) + prftSize*len(s.ProducerTimes)
	if s.Encryption != nil {
		size += subsampleSize * len(s.Encryption.Subsamples)
	}
	if s.Changed != nil {
		size += len(s.Changed.Header)
	}
	return size
}

// Encryption is a sample's entry in a senc box.
type Encryption struct {
	IV         []byte
	Subsamples []mp4.SubSamplePattern
}

const nanoseconds = uint32(time.Second)

// Rescale converts a time between timescales, rounding down. It saturates far
// enough from the limits of int64 that results can be added.
func Rescale(t int64, from, to uint32) int64 {
	const limit = math.MaxInt64 / 2
	magnitude := uint64(t)
	if t < 0 {
		magnitude = -magnitude
	}
	quotient, remainder := uint64(limit), uint64(0)
	if hi, lo := bits.Mul64(magnitude, uint64(to)); hi < uint64(from) {
		quotient, remainder = bits.Div64(hi, lo, uint64(from))
	}
	result := int64(min(quotient, limit))
	switch {
	case t >= 0:
		return result
	case remainder != 0:
		return -result - 1
	}
	return -result
}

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
