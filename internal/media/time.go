package media

import (
	"math"
	"math/bits"
)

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
