package locmaf

import (
	"math"

	"github.com/playahead/playahead/internal/parse/bmff"
)

const (
	maxBoxBody = math.MaxUint32 - bmff.HeaderSize
	maxAuxSize = math.MaxUint8 // a sample's entry in senc, as saiz counts it
)

const (
	errSampleCount = malformed("more than 65536 samples, or over 1024 more samples than bytes of data")
	errDataSize    = malformed("the sample data does not fit an mdat with a 32-bit size")
	errSizes       = malformed("the sample sizes do not add up to the sample data")
	errUnprotected = malformed("encryption data on a track that is not protected")
	errIVs         = malformed("the IVs are not one per sample, of 8 or 16 bytes")
)

func checkCounts(samples, dataBytes uint64) error {
	switch {
	case !bmff.PlausibleCount(samples, dataBytes):
		return errSampleCount
	case dataBytes > maxBoxBody:
		return errDataSize
	}
	return nil
}

func validIVSize(size uint64) bool { return size == 0 || size == 8 || size == 16 }

// layout says which of a chunk's values are shared by its samples and which
// vary. The canonical moof and the LOCMAF header both follow from it.
type layout struct {
	tfhd, trun uint32 // the flags of those boxes

	// The values of the tfhd defaults.
	descriptionIndex, duration, size, flags uint32

	negativeOffsets bool
	ivSize          int
	totalDuration   uint64
}

const tfhdAllDefaults = bmff.TfhdDescriptionIndex | bmff.TfhdDuration | bmff.TfhdSize | bmff.TfhdFlags

// measure checks the chunk and fills in a zero layout.
func (l *layout) measure(init *Init, c *Chunk) error {
	if err := checkCounts(uint64(len(c.Samples)), uint64(len(c.Data))); err != nil {
		return err
	}
	l.descriptionIndex = init.DefaultDescriptionIndex
	if c.DescriptionIndex != 0 && c.DescriptionIndex != l.descriptionIndex {
		l.descriptionIndex = c.DescriptionIndex
		l.tfhd |= bmff.TfhdDescriptionIndex
	}
	if l.measureSamples(init, c.Samples) != uint64(len(c.Data)) {
		return errSizes
	}
	if len(c.IVs)+len(c.SubsampleCounts)+len(c.Subsamples) > 0 {
		if !init.Protected {
			return errUnprotected
		}
		if len(c.Samples) > 0 {
			l.ivSize = int(uint32(len(c.IVs)) / uint32(len(c.Samples)))
		}
		if !validIVSize(uint64(l.ivSize)) || l.ivSize*len(c.Samples) != len(c.IVs) {
			return errIVs
		}
		if err := checkSubsamples(c, l.ivSize); err != nil {
			return err
		}
	}
	if len(c.Boxes) > 0 {
		return checkLeadingBoxes(c.Boxes)
	}
	return nil
}

func (l *layout) measureSamples(init *Init, samples []Sample) (totalSize uint64) {
	if len(samples) == 0 {
		l.duration, l.size, l.flags = init.DefaultDuration, init.DefaultSize, init.DefaultFlags
		return 0
	}
	// The defaults come from the last sample, because the first sample may have flags of its own.
	last := &samples[len(samples)-1]
	l.duration, l.size, l.flags = last.Duration, last.Size, last.Flags
	var tfhd, trun uint32
	for i := range samples {
		s := &samples[i]
		totalSize += uint64(s.Size)
		l.totalDuration += uint64(s.Duration)
		if s.Duration != last.Duration {
			trun |= bmff.TrunDurations
		}
		if s.Size != last.Size {
			trun |= bmff.TrunSizes
		}
		if s.Flags != last.Flags {
			if i == 0 {
				trun |= bmff.TrunFirstFlags
			} else {
				trun = trun&^bmff.TrunFirstFlags | bmff.TrunFlags
			}
		}
		if s.CompositionOffset != 0 {
			trun |= bmff.TrunOffsets
			l.negativeOffsets = l.negativeOffsets || s.CompositionOffset < 0
		}
	}
	if trun&bmff.TrunDurations == 0 && last.Duration != init.DefaultDuration {
		tfhd |= bmff.TfhdDuration
	}
	if trun&bmff.TrunSizes == 0 && last.Size != init.DefaultSize {
		tfhd |= bmff.TfhdSize
	}
	if trun&bmff.TrunFlags == 0 && last.Flags != init.DefaultFlags {
		tfhd |= bmff.TfhdFlags
	}
	l.tfhd |= tfhd
	l.trun = trun
	return totalSize
}

func checkSubsamples(c *Chunk, ivSize int) error {
	const errCounts = malformed("the subsample counts do not match the samples and subsamples")
	if len(c.SubsampleCounts) != 0 && len(c.SubsampleCounts) != len(c.Samples) {
		return errCounts
	}
	if len(c.Subsamples) > len(c.Data)+bmff.MaxEmpty { // a delta header of two bytes inherits them all
		return malformed("over 1024 more subsamples than bytes of data")
	}
	rest := c.Subsamples
	for i, count := range c.SubsampleCounts {
		if int(count) > len(rest) {
			return errCounts
		}
		if auxSize(ivSize, count) > maxAuxSize {
			return malformed("a sample has more subsamples than saiz can describe")
		}
		var size uint64
		for _, s := range rest[:count] {
			size += uint64(s.Clear) + uint64(s.Protected)
		}
		if count > 0 && size != uint64(c.Samples[i].Size) {
			return malformed("the subsamples do not add up to their sample")
		}
		rest = rest[count:]
	}
	if len(rest) > 0 {
		return errCounts
	}
	return nil
}

// auxSize is the length of a sample's entry in a senc that has subsample maps.
func auxSize(ivSize int, subsamples uint16) int { return ivSize + 2 + 6*int(subsamples) }

// checkBoxes accepts a sequence of well-formed boxes with 32-bit sizes.
func checkBoxes(boxes []byte) error {
	for len(boxes) > 0 {
		var box bmff.Box
		box, boxes = bmff.Next(boxes)
		if box == nil || box.Large() {
			return malformed("the boxes are not whole, each with its size in 32 bits")
		}
		if !bmff.WellFormed(box) {
			return malformed("a box breaks the structure of its type")
		}
	}
	return nil
}

func checkLeadingBoxes(boxes []byte) error {
	if bmff.Count(boxes, "moof")+bmff.Count(boxes, "mdat") > 0 {
		return malformed("a moof or an mdat among the boxes before the moof")
	}
	return checkBoxes(boxes)
}
