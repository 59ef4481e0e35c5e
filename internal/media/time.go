package media

import (
	"math"
	"math/bits"
	"time"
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

// ToDuration converts ticks of a timescale to a duration, rounding down.
func ToDuration(ticks int64, timescale uint32) time.Duration {
	return time.Duration(Rescale(ticks, timescale, uint32(time.Second)))
}

// ToTicks converts a duration to ticks of a timescale, rounding down.
func ToTicks(d time.Duration, timescale uint32) int64 {
	return Rescale(int64(d), uint32(time.Second), timescale)
}

// NearestTicks undoes ToDuration exactly, where ToTicks could fall one tick short.
func NearestTicks(d time.Duration, timescale uint32) int64 {
	return ToTicks(d+time.Second/time.Duration(timescale)/2, timescale)
}

// Abs is time.Duration.Abs for any integer, such as a difference in ticks.
func Abs[T ~int64 | ~int](v T) T { return max(v, -v) }
