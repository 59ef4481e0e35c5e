// Package media has the types that every source yields and the packager takes.
package media

import "context"

// Limits on what a source may yield.
const (
	MaxTracks     = 64
	MaxSampleSize = 32 << 20 // bytes
)

// Source is a running input with a fixed list of tracks.
type Source interface {
	Tracks() []Track
	// Next blocks until a sample is due. Within a track, decode times only move
	// forward. Next must not run concurrently with itself or with Close.
	Next(ctx context.Context) (Sample, error)
	Close() error
}

// Sample is one coded frame. Its times count in its track's timescale, from a zero that
// all tracks of the source share. Its slices never change once the source has returned it.
type Sample struct {
	Track             int // index into Source.Tracks
	DecodeTime        int64
	Duration          uint32
	CompositionOffset int32
	// Sync says that a viewer can start at this frame. Every audio frame is a sync sample.
	Sync bool
	// BeforeSync says that the track's next sample is a sync sample, with the
	// composition offset NextOffset. A source that cannot look ahead leaves it false.
	BeforeSync bool
	NextOffset int32
	Data       []byte
	// Encryption is set on every sample of a track that arrived encrypted.
	Encryption *Encryption
	// Events and ProducerTimes are sent ahead of the sample. They share DecodeTime's zero.
	Events        []Event
	ProducerTimes []ProducerTime
	// Changed is the track's new description, if its format changes at this sync sample.
	Changed *Track
}

// Size is roughly how many bytes the sample holds. Queues count it against their limits.
func (s *Sample) Size() int {
	const prftSize, subsampleSize = 32, 8
	size := len(s.Data) + int(totalSize(s.Events)) + prftSize*len(s.ProducerTimes)
	if s.Encryption != nil {
		size += subsampleSize * len(s.Encryption.Subsamples)
	}
	if s.Changed != nil {
		size += len(s.Changed.Header)
	}
	return size
}

// Encryption says how a sample is encrypted, as its entry in a senc box does.
type Encryption struct {
	IV         []byte
	Subsamples []Subsample
}

// Subsample is a number of clear bytes followed by a number of protected bytes.
type Subsample struct {
	Clear     uint16
	Protected uint32
}

// ProducerTime ties a media time to the encoder's wall clock, as a prft box does.
type ProducerTime struct {
	Flags          uint32 // which moment NTP records, such as capture or encoding
	NTP, MediaTime uint64
}
