package mp4

import (
	"time"

	"github.com/playahead/playahead/internal/media"
)

// SetClock moves the clock of a loop that has started, for benchmarks, which have no virtual time.
func SetClock(s media.Source, now time.Duration) { s.(*loop).zero = time.Now().Add(-now) }
