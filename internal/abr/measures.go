package abr

import (
	"math"
	"time"
)

// kept is the share of its weight that a sample has left at an age.
func kept(age, halfLife time.Duration) float64 {
	return math.Exp2(-age.Seconds() / halfLife.Seconds())
}

// extremes are the least and the greatest sample of the last one or two spans that had any.
type extremes[T time.Duration | float64] struct {
	span, began     time.Duration
	least, greatest [2]T
	known           bool
}

func (e *extremes[T]) add(now time.Duration, sample T) {
	switch age := now - e.began; {
	case !e.known || age >= 2*e.span:
		e.least, e.greatest = [2]T{sample, sample}, [2]T{sample, sample}
		e.began, e.known = now, true
	case age >= e.span:
		e.least, e.greatest = [2]T{sample, e.least[0]}, [2]T{sample, e.greatest[0]}
		e.began = now
	default:
		e.least[0], e.greatest[0] = min(e.least[0], sample), max(e.greatest[0], sample)
	}
}

func (e *extremes[T]) min() T { return min(e.least[0], e.least[1]) }
func (e *extremes[T]) max() T { return max(e.greatest[0], e.greatest[1]) }

func rate(bytes float64, over time.Duration) float64 { return bytes * 8 / over.Seconds() }

func timeFor(bytes, rate float64) time.Duration {
	return time.Duration(bytes * 8 / rate * float64(time.Second))
}
