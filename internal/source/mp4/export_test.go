package mp4

import "time"

// SetClock moves the clock of a loop that has started, for benchmarks, which have no virtual time.
func SetClock(s Source, now time.Duration) { s.(*loop).zero = time.Now().Add(-now) }
