package locmaf

import (
	"iter"

	"github.com/playahead/playahead/internal/parse/bmff"
)

// The usual values of [Sample.Flags].
const (
	SyncFlags    = 0x02000000 // depends on no other sample
	NonSyncFlags = 0x01010000 // depends on others
)

// Chunk is the meaning of one CMAF chunk, with every default resolved. Clear
// media needs only DecodeTime, Samples and Data. Its methods only read it.
type Chunk struct {
	DecodeTime uint64   // of the first sample
	Samples    []Sample // none in an event-only chunk
	Data       []byte   // the samples' bytes, one after the other

	// Boxes are the whole boxes that precede the moof: styp, prft, emsg, ...
	Boxes []byte

	// DescriptionIndex picks the sample entry. 0 means the track's default.
	DescriptionIndex uint32

	// IVs holds one IV of 8 or 16 bytes per sample, or nothing.
	IVs []byte
	// SubsampleCounts says for each sample how many of Subsamples are its own.
	// It is empty where the chunk has no subsample map.
	SubsampleCounts []uint16
	Subsamples      []Subsample

	// ExplicitDefaults makes AppendCMAF write all four tfhd defaults, as the
	// cmf2 brand wants, instead of the canonical form. Encoders ignore it.
	ExplicitDefaults bool

	// Raw, unless empty, is whole boxes that travel verbatim, and the other
	// fields are ignored. Only version 0.3 carries it.
	Raw []byte
}

// Sample describes one coded frame.
type Sample struct {
	Duration          uint32 // in ticks of [Init.Timescale]
	Size              uint32 // in bytes
	Flags             uint32 // sample_flags of ISO BMFF
	CompositionOffset int32  // presentation time minus decode time
}

// IsSync reports whether decoding can start at the sample.
func (s Sample) IsSync() bool { return s.Flags&bmff.NonSync == 0 }

// Subsample is a run of clear bytes followed by a run of encrypted ones.
type Subsample struct {
	Clear     uint16
	Protected uint32
}

// Frame is a sample with its data and encryption values. Its slices point into the chunk, and have no spare
// capacity, so appending to them does not change the chunk.
type Frame struct {
	Sample
	DecodeTime uint64
	Data       []byte
	IV         []byte
	Subsamples []Subsample
}

// Duration returns the sum of the samples' durations.
func (c *Chunk) Duration() uint64 {
	var sum uint64
	for i := range c.Samples {
		sum += uint64(c.Samples[i].Duration)
	}
	return sum
}

// Frames yields the samples in decode order, for a decoder that takes frames,
// such as WebCodecs. In a chunk built by hand whose sizes or counts do not add
// up, it stops where they run out. A Raw chunk yields nothing.
func (c *Chunk) Frames() iter.Seq[Frame] {
	return func(yield func(Frame) bool) {
		if len(c.Raw) > 0 {
			return
		}
		time, data, subsamples := c.DecodeTime, c.Data, c.Subsamples
		for i, s := range c.Samples {
			ivSize, count := len(c.IVs)/len(c.Samples), c.subsampleCount(i)
			if uint64(s.Size) > uint64(len(data)) || count > len(subsamples) {
				return
			}
			if !yield(Frame{s, time, data[:s.Size:s.Size], c.IVs[i*ivSize:][:ivSize:ivSize], subsamples[:count:count]}) {
				return
			}
			time += uint64(s.Duration)
			data, subsamples = data[s.Size:], subsamples[count:]
		}
	}
}

func (c *Chunk) subsampleCount(sample int) int {
	if sample < len(c.SubsampleCounts) {
		return int(c.SubsampleCounts[sample])
	}
	return 0
}
