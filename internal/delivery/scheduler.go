package delivery

import (
	"slices"
	"time"

	"github.com/playahead/playahead/internal/transport"
)

const (
	// A stream's turn ends at maxTurn bytes, and its next begins once the connection has taken them.
	// It bounds a subscriber's memory, and how long a priority can be inverted.
	maxTurn = 32 << 10
	// busyTick is how often decisions and deadlines are looked at while something waits.
	busyTick = 10 * time.Millisecond
)

// schedule writes what may be written now, most urgent first, and returns how
// long to wait if nothing else wakes the sender.
func (s *Sender) schedule() time.Duration {
	for again := true; again; {
		again = false
		s.collectStreams()
		for _, d := range s.streams {
			if !d.hasData() || d.stream.Busy() {
				continue
			}
			s.turn(d)
			again = again || d.written() // The stream's end may let another begin.
		}
	}
	s.streams = slices.DeleteFunc(s.streams, func(d *dataStream) bool { return !d.hasData() })
	wait := transport.MaxIdle
	if len(s.streams) > 0 || s.findSubscription(func(sub *subscription) bool { return !sub.catalogAt.IsZero() }) != nil {
		wait = busyTick
	}
	return min(wait, s.control.wrote(s.streams))
}

func (s *Sender) collectStreams() {
	s.streams = s.streams[:0]
	for _, f := range s.fetches {
		f.advance()
		if f.stream != nil && !f.over {
			s.streams = append(s.streams, f.stream)
		}
	}
	for _, set := range slices.Backward(s.sets) { // A set can remove itself.
		set.advance()
		s.streams = append(s.streams, set.streams...)
	}
	slices.SortStableFunc(s.streams, compareStreams)
}

func (s *Sender) turn(d *dataStream) {
	for start, more := d.offset, true; more && d.hasData() && d.offset-start < maxTurn; {
		more = s.control.write(d)
	}
}
