// Package media has the types that every source yields and the packager takes.
package media

import (
	"context"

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

func eventBytes(events []mp4.EmsgBox) (size int) {
	for i := range events {
		size += int(events[i].Size())
	}
	return size
}
