package server

import (
	"log/slog"
	"sync"
	"time"
)

// repeatsPerMinute is how often the log takes one warning that a peer can cause at will.
const repeatsPerMinute = 10

// repeats keeps such warnings from filling the log.
type repeats struct {
	log *slog.Logger

	mu        sync.Mutex
	byMessage map[string]*tally
}

type tally struct {
	since           time.Time
	logged, skipped int
}

// warn takes a constant message. The next line after a gap says how many were skipped.
func (r *repeats) warn(message string, args ...any) {
	if skipped, due := r.count(message); due && skipped > 0 {
		r.log.Warn(message, append(args, "skipped", skipped)...)
	} else if due {
		r.log.Warn(message, args...)
	}
}

func (r *repeats) count(message string) (skipped int, due bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	t := r.byMessage[message]
	if t == nil || time.Since(t.since) >= time.Minute {
		if t != nil {
			skipped = t.skipped
		}
		t = &tally{since: time.Now()}
		r.byMessage[message] = t
	}
	if t.logged == repeatsPerMinute {
		t.skipped++
		return 0, false
	}
	t.logged++
	return skipped, true
}
