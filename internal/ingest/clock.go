package ingest

import (
	"sync"
	"time"
)

// A clock is the wall clock, except that it keeps moving forward when the
// system's clock is set back. Its zero value is ready.
type clock struct {
	mu     sync.Mutex
	system func() time.Time // nil for the real one
	wall   time.Time        // without a monotonic reading
	readAt time.Time
}

func (c *clock) now() time.Time {
	now := time.Now()
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.system != nil {
		return c.advance(c.system(), now)
	}
	return c.advance(now.Round(0), now)
}

// advance takes the system's time, and a time from which to tell how much has passed.
func (c *clock) advance(system, monotonic time.Time) time.Time {
	c.wall = c.wall.Add(monotonic.Sub(c.readAt))
	if c.readAt.IsZero() || system.After(c.wall) {
		c.wall = system
	}
	c.readAt = monotonic
	return c.wall
}
