package bmff

import (
	"errors"
	"math"
	"math/bits"
)

// The flags of a tfhd box.
const (
	TfhdBaseDataOffset    = 0x000001
	TfhdDescriptionIndex  = 0x000002
	TfhdDuration          = 0x000008
	TfhdSize              = 0x000010
	TfhdFlags             = 0x000020
	TfhdDefaultBaseIsMoof = 0x020000
)

// The flags of a trun box.
const (
	TrunDataOffset = 0x000001
	TrunFirstFlags = 0x000004
	TrunDurations  = 0x000100
	TrunSizes      = 0x000200
	TrunFlags      = 0x000400
	TrunOffsets    = 0x000800
	TrunPerSample  = TrunDurations | TrunSizes | TrunFlags | TrunOffsets
)

// NonSync is the sample flag of a sample that decoding cannot start at.
const NonSync = 0x010000

// MaxSamples is the most samples in a chunk that is taken apart.
const MaxSamples = 1 << 16

// MaxEmpty is how far a count of samples or subsamples may exceed their bytes.
const MaxEmpty = 1 << 10

// PlausibleCount reports whether a chunk's sample count is within the limits. With default values, a few bytes can
// claim any number of samples, so the count must be in proportion to the data. That bounds memory by the input.
func PlausibleCount(samples, dataBytes uint64) bool {
	return samples <= min(MaxSamples, dataBytes+MaxEmpty)
}

var (
	errBoxes    = errors.New("CMAF object is not a sequence of whole boxes")
	errNoMoof   = errors.New("CMAF object has no moof")
	errFragment = errors.New("CMAF object has a moof without a whole tfhd, tfdt or trun")
)

// Defaults are the sample values of the track's trex box.
type Defaults struct {
	Duration, Flags uint32
}

// Summary is what a receiver needs to know about a plain CMAF object. Times
// are in the track's timescale.
type Summary struct {
	DecodeTime       uint64 // of the first chunk
	Duration         uint64 // of all samples
	PresentationTime int64  // the earliest of any sample; DecodeTime without samples
	Sync             bool   // the first sample is a sync sample
	Samples          uint64
	DataBytes        int    // in all mdat boxes
	Boxes            []byte // the whole boxes before the first moof; part of the object
}

// Summarize reads an object of one or more CMAF chunks of one track. Its work
// is bounded by the object's length, whatever sample counts the object claims.
func Summarize(object []byte, trex Defaults) (Summary, error) {
	s := Summary{PresentationTime: math.MaxInt64}
	chunks := 0
	for rest := object; len(rest) > 0; {
		before := object[:len(object)-len(rest)]
		var box Box
		box, rest = Next(rest)
		switch {
		case box == nil:
			return Summary{}, errBoxes
		case box.Is("mdat"):
			s.DataBytes += len(box.Body())
		case box.Is("moof"):
			start, ok := s.addFragment(Find(box.Body(), "traf"), trex)
			if !ok {
				return Summary{}, errFragment
			}
			chunks++
			if chunks == 1 {
				s.DecodeTime, s.Boxes = start, before
			}
		}
	}
	if chunks == 0 {
		return Summary{}, errNoMoof
	}
	if s.Samples == 0 {
		s.PresentationTime = int64(s.DecodeTime)
	}
	return s, nil
}

func (s *Summary) addFragment(traf []byte, defaults Defaults) (start uint64, ok bool) {
	tfhd := cursor{b: Find(traf, "tfhd")}
	flags := tfhd.next()
	tfhd.next() // track_ID
	tfhd.optional(flags&TfhdBaseDataOffset, 0)
	tfhd.optional(flags&TfhdBaseDataOffset, 0)
	tfhd.optional(flags&TfhdDescriptionIndex, 0)
	defaults.Duration = tfhd.optional(flags&TfhdDuration, defaults.Duration)
	tfhd.optional(flags&TfhdSize, 0)
	defaults.Flags = tfhd.optional(flags&TfhdFlags, defaults.Flags)

	tfdt := cursor{b: Find(traf, "tfdt")}
	version := tfdt.next() >> 24
	start = uint64(tfdt.optional(version, 0))<<32 | uint64(tfdt.next())
	if tfhd.short || tfdt.short {
		return 0, false
	}

	before := s.Duration
	for box, rest := Next(traf); box != nil; box, rest = Next(rest) {
		if box.Is("trun") {
			if !wholeTrun(box.Body()) {
				return 0, false
			}
			s.addRun(cursor{b: box.Body()}, start+s.Duration-before, defaults)
		}
	}
	return start, true
}

func (s *Summary) addRun(trun cursor, time uint64, defaults Defaults) {
	flags, count := trun.next(), trun.next()
	trun.optional(flags&TrunDataOffset, 0)
	firstFlags := trun.optional(flags&TrunFirstFlags, defaults.Flags)
	for count > 0 {
		alike := uint32(1)
		if flags&TrunPerSample == 0 {
			alike = count
		}
		duration := uint64(alike) * uint64(trun.optional(flags&TrunDurations, defaults.Duration))
		trun.optional(flags&TrunSizes, 0)
		if sampleFlags := trun.optional(flags&TrunFlags, firstFlags); s.Samples == 0 {
			s.Sync = sampleFlags&NonSync == 0
		}
		offset := int32(trun.optional(flags&TrunOffsets, 0))
		s.PresentationTime = min(s.PresentationTime, int64(time)+int64(offset))
		s.Samples += uint64(alike)
		s.Duration += duration
		time += duration
		count -= alike
	}
}

// wholeTrun reports whether a trun body holds every record that it announces.
func wholeTrun(body []byte) bool {
	trun := cursor{b: body}
	flags, count := trun.next(), uint64(trun.next())
	words := uint64(bits.OnesCount32(flags&(TrunDataOffset|TrunFirstFlags))) + count*uint64(bits.OnesCount32(flags&TrunPerSample))
	return !trun.short && 4*words <= uint64(len(trun.b))
}

// cursor reads 32-bit fields. After it runs out of bytes it returns zeros and sets short.
type cursor struct {
	b     []byte
	short bool
}

//go:noinline
func (c *cursor) next() uint32 {
	if len(c.b) < 4 {
		c.short = true
		return 0
	}
	v := Uint32(c.b)
	c.b = c.b[4:]
	return v
}

//go:noinline
func (c *cursor) optional(flag, absent uint32) uint32 {
	if flag == 0 {
		return absent
	}
	return c.next()
}
