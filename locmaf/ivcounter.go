package locmaf

import (
	"math/bits"

	"github.com/playahead/playahead/internal/parse/bmff"
)

// ivCounter predicts cenc IVs in version 0.2: a sample's IV is that of the
// sample before, as a big-endian number, plus the AES blocks encrypted there.
type ivCounter struct {
	size      int    // of the IVs counted; 0 before the first
	high, low uint64 // the next IV; high is 0 for 8 bytes
	overflow  bool
}

// follow moves the counter past a chunk whose IVs are known, and reports
// whether derive would have given all of them.
func (k *ivCounter) follow(c *Chunk, ivSize int) (predicted bool) {
	predicted = true
	subsamples := c.Subsamples
	for i, ivs := 0, c.IVs; len(ivs) > 0; i, ivs = i+1, ivs[ivSize:] {
		actual := ivCounter{size: ivSize, low: bmff.Uint64(ivs[ivSize-8:])}
		if ivSize == 16 {
			actual.high = bmff.Uint64(ivs)
		}
		predicted = predicted && *k == actual
		*k = actual
		subsamples = k.advance(c, i, subsamples)
	}
	return predicted
}

// derive overwrites the chunk's IVs with the predicted ones.
func (k *ivCounter) derive(c *Chunk, ivSize int) error {
	subsamples := c.Subsamples
	for i, ivs := 0, c.IVs[:0]; len(ivs) < len(c.IVs); i++ {
		switch {
		case k.size == 0:
			return ErrNoReference
		case k.size != ivSize:
			return errIVs
		case k.overflow:
			return malformed("the IV counter has run past the size of an IV")
		case ivSize == 16:
			ivs = bmff.Append64(ivs, k.high)
		}
		ivs = bmff.Append64(ivs, k.low)
		subsamples = k.advance(c, i, subsamples)
	}
	return nil
}

// advance moves the counter past one sample, and returns the subsamples of the samples after it.
func (k *ivCounter) advance(c *Chunk, sample int, subsamples []Subsample) []Subsample {
	count := c.subsampleCount(sample)
	var encrypted uint64
	if count == 0 {
		encrypted = uint64(c.Samples[sample].Size)
	}
	for _, s := range subsamples[:count] {
		encrypted += uint64(s.Protected)
	}
	var carry uint64
	k.low, carry = bits.Add64(k.low, (encrypted+15)/16, 0)
	if k.size == 16 {
		k.high, carry = bits.Add64(k.high, 0, carry)
	}
	k.overflow = carry != 0
	return subsamples[count:]
}
