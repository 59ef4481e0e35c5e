package locmaf

import (
	"math/bits"
	"slices"

	"github.com/playahead/playahead/internal/parse/bmff"
)

// AppendCMAF appends the chunk as CMAF: its leading boxes, a moof and an mdat,
// in the canonical form of version 0.3, whichever version it came from. init is
// the track's, and is only read. The error is [ErrMalformed], and leaves dst as it was.
// A chunk from a Decoder never causes an error.
func (c *Chunk) AppendCMAF(dst []byte, init *Init) ([]byte, error) {
	if len(c.Raw) > 0 {
		if err := checkBoxes(c.Raw); err != nil {
			return dst, err
		}
		return append(dst, c.Raw...), nil
	}
	var l layout
	if err := l.measure(init, c); err != nil {
		return dst, err
	}
	if c.ExplicitDefaults {
		l.tfhd = tfhdAllDefaults
	}
	if len(c.Samples) == 0 && init.Protected {
		l.ivSize = int(init.IVSize) // the canonical form has a senc without entries
	}
	dst = slices.Grow(dst, len(c.Boxes)+c.maxHeadSize()+len(c.Data))
	if len(c.Boxes) > 0 {
		dst = append(dst, c.Boxes...)
	}
	dst = l.appendMoof(dst, init.TrackID, c)
	dst = bmff.Append32(dst, uint32(bmff.HeaderSize+len(c.Data)))
	dst = append(dst, "mdat"...)
	return append(dst, c.Data...), nil
}

// maxHeadSize bounds what goes between the leading boxes and the data, in CMAF
// and nearly always in LOCMAF, so that a new buffer is allocated only once.
func (c *Chunk) maxHeadSize() int {
	return 176 + 19*len(c.Samples) + len(c.IVs) + 6*len(c.Subsamples)
}

// These bytes are the same in every moof, apart from the sizes of moof and traf, which are filled in later.
const (
	moofStart = "\x00\x00\x00\x00moof" + "\x00\x00\x00\x10mfhd\x00\x00\x00\x00\x00\x00\x00\x00" + "\x00\x00\x00\x00traf"
	tfdtStart = "\x00\x00\x00\x14tfdt\x01\x00\x00\x00"
)

func (l *layout) appendMoof(b []byte, trackID uint32, c *Chunk) []byte {
	moof := len(b)
	b = append(b, moofStart...)
	traf := len(b) - bmff.HeaderSize

	b = bmff.Append32(b, uint32(16+4*bits.OnesCount32(l.tfhd)))
	b = append(b, "tfhd"...)
	b = bmff.Append32(b, l.tfhd|bmff.TfhdDefaultBaseIsMoof)
	b = bmff.Append32(b, trackID)
	b = appendIf(b, l.tfhd&bmff.TfhdDescriptionIndex, l.descriptionIndex)
	b = appendIf(b, l.tfhd&bmff.TfhdDuration, l.duration)
	b = appendIf(b, l.tfhd&bmff.TfhdSize, l.size)
	b = appendIf(b, l.tfhd&bmff.TfhdFlags, l.flags)

	b = append(b, tfdtStart...)
	b = bmff.Append64(b, c.DecodeTime)

	trun := len(b)
	versionAndFlags := l.trun | bmff.TrunDataOffset
	if l.negativeOffsets {
		versionAndFlags |= 1 << 24
	}
	b = bmff.Open(b, "trun")
	b = bmff.Append32(b, versionAndFlags)
	b = bmff.Append32(b, uint32(len(c.Samples)))
	dataOffset := len(b)
	b = bmff.Append32(b, 0)
	if l.trun != 0 {
		b = appendIf(b, l.trun&bmff.TrunFirstFlags, c.Samples[0].Flags)
		for _, s := range c.Samples {
			b = appendIf(b, l.trun&bmff.TrunDurations, s.Duration)
			b = appendIf(b, l.trun&bmff.TrunSizes, s.Size)
			b = appendIf(b, l.trun&bmff.TrunFlags, s.Flags)
			b = appendIf(b, l.trun&bmff.TrunOffsets, uint32(s.CompositionOffset))
		}
	}
	bmff.Close(b, trun)

	if l.ivSize > 0 || len(c.SubsampleCounts) > 0 {
		b = appendEncryption(b, moof, c, l.ivSize)
	}
	bmff.Close(b, traf)
	bmff.Close(b, moof)
	bmff.PutUint32(b[dataOffset:], uint32(len(b)-moof+bmff.HeaderSize))
	return b
}

func appendIf(b []byte, flag, v uint32) []byte {
	if flag == 0 {
		return b
	}
	return bmff.Append32(b, v)
}

// appendEncryption appends saiz, saio and senc to the moof that starts at b[moof].
func appendEncryption(b []byte, moof int, c *Chunk, ivSize int) []byte {
	counts := c.SubsampleCounts
	sharedSize, sencFlags := ivSize, uint32(0)
	if len(counts) > 0 {
		sharedSize, sencFlags = auxSize(ivSize, counts[0]), 2 // use_subsample_encryption
		for _, count := range counts {
			if count != counts[0] {
				sharedSize = 0
			}
		}
	}
	if len(c.Samples) == 0 {
		sharedSize = 0
	}
	saiz := len(b)
	b = append(bmff.Open(b, "saiz"), 0, 0, 0, 0, byte(sharedSize))
	b = bmff.Append32(b, uint32(len(c.Samples)))
	if sharedSize == 0 {
		for _, count := range counts {
			b = append(b, byte(auxSize(ivSize, count)))
		}
	}
	bmff.Close(b, saiz)

	b = append(b, "\x00\x00\x00\x14saio\x00\x00\x00\x00\x00\x00\x00\x01"...)
	senc := len(b) + 4
	b = bmff.Append32(b, uint32(senc-moof+16)) // past senc's header, flags and count

	b = bmff.Append32(bmff.Open(b, "senc"), sencFlags)
	b = bmff.Append32(b, uint32(len(c.Samples)))
	if len(counts) == 0 {
		b = append(b, c.IVs...)
	}
	subsamples := c.Subsamples
	for i, count := range counts {
		b = bmff.Append16(append(b, c.IVs[i*ivSize:][:ivSize]...), count)
		for _, s := range subsamples[:count] {
			b = bmff.Append32(bmff.Append16(b, s.Clear), s.Protected)
		}
		subsamples = subsamples[count:]
	}
	bmff.Close(b, senc)
	return b
}
