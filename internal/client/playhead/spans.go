package playhead

import "time"

// epsilon is the largest hole that still counts as contiguous.
const epsilon = 2 * time.Millisecond

// A span is a stretch of media time.
type span struct{ start, end time.Duration }

// spans are in order, with a hole between each two.
type spans []span

// add ignores media that lies before the last span.
func (s *spans) add(next span) {
	last := len(*s) - 1
	if last >= 0 && next.start <= (*s)[last].end+epsilon {
		(*s)[last].end = max((*s)[last].end, next.end)
		return
	}
	*s = append(*s, next)
}

// ahead returns the contiguous media after a position.
func (s spans) ahead(position time.Duration) time.Duration {
	for _, candidate := range s {
		if candidate.start-epsilon <= position && position < candidate.end {
			return candidate.end - position
		}
	}
	return 0
}

// trim forgets the spans that end before a position, but keeps the last span.
func (s *spans) trim(position time.Duration) {
	for len(*s) > 1 && (*s)[0].end < position {
		*s = (*s)[1:]
	}
}
