package sim

import (
	"log/slog"
	"slices"
	"strings"
	"sync"
)

// A Transcript is a log that can be read while it is written.
type Transcript struct {
	mu    sync.Mutex
	lines []string
}

// Handler writes every level to the transcript.
func (l *Transcript) Handler() slog.Handler {
	return slog.NewTextHandler(l, &slog.HandlerOptions{Level: slog.LevelDebug})
}

// Write takes one record of the log.
func (l *Transcript) Write(line []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.lines = append(l.lines, string(line))
	return len(line), nil
}

// With returns the records that contain a text.
func (l *Transcript) With(text string) []string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(l.lines), func(line string) bool { return !strings.Contains(line, text) })
}
