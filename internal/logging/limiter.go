package logging

import (
	"log/slog"
	"sync"
	"time"
)

// PerMinute is how often a Limiter logs one message.
const PerMinute = 10

// A Limiter keeps warnings that a peer can cause at will from filling a log.
type Limiter struct {
	log *slog.Logger

	mu        sync.Mutex
	byMessage map[string]*tally
}

type tally struct {
	since           time.Time
	logged, skipped int
}

// NewLimiter returns a Limiter, which is safe for concurrent use.
func NewLimiter(log *slog.Logger) *Limiter { return &Limiter{log: log, byMessage: map[string]*tally{}} }

// Warn takes a constant message. The next line after a gap says how many were skipped.
func (l *Limiter) Warn(message string, args ...any) {
	if skipped, due := l.count(message); due && skipped > 0 {
		l.log.Warn(message, append(args, "skipped", skipped)...)
	} else if due {
		l.log.Warn(message, args...)
	}
}

func (l *Limiter) count(message string) (skipped int, due bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	t := l.byMessage[message]
	if t == nil || time.Since(t.since) >= time.Minute {
		if t != nil {
			skipped = t.skipped
		}
		t = &tally{since: time.Now()}
		l.byMessage[message] = t
	}
	if t.logged == PerMinute {
		t.skipped++
		return 0, false
	}
	t.logged++
	return skipped, true
}
