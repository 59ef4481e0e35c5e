// Package live makes an encoder's stream fit to publish. It wraps a source that yields samples
// as they arrive. It has package timeline repair their times, guesses missing bitrates, slows
// a source that runs faster than the clock, and ends a source that has stopped.
package live

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/playahead/playahead/internal/media"
)

// idleTimeout is how long a network input may take to bring its next sample.
const idleTimeout = 20 * time.Second

// ErrIdle ends an input that is silent, or too slow to be of use.
var ErrIdle = fmt.Errorf("no complete sample has come for %v", idleTimeout)

var (
	errEnded = errors.New("the input has ended")
	errCut   = errors.New("the connection was closed in mid-stream")
)

// An Input is one connection, upload or pipe.
type Input struct {
	// Open blocks until the tracks are known. It is called again after each
	// source's io.EOF, and returns io.EOF itself once the input has ended cleanly.
	Open func() (media.Source, error)
	// Interrupt makes a blocked read fail. An input without it, such as standard
	// input, may be silent for ever, and Play does not wait for its last read.
	Interrupt func()
}

// Play passes each source of the input to publish, with the wall-clock time of
// the source's first sample. It returns nil once the input has ended cleanly.
func Play(ctx context.Context, in Input, publish func(source media.Source, start time.Time) error) (err error) {
	defer recoverAsError(&err)
	for err == nil {
		err = playSource(ctx, in, publish)
	}
	if errors.Is(err, errEnded) {
		return nil
	}
	return err
}

func playSource(ctx context.Context, in Input, publish func(media.Source, time.Time) error) error {
	q := startQueue(ctx, in)
	defer q.Close()
	err := q.awaitTracks(ctx)
	if errors.Is(err, io.EOF) {
		return errEnded
	}
	if err != nil {
		return err
	}
	if err := publish(q, time.Now().Add(-q.headStart())); err != nil {
		return err
	}
	return q.awaitClock(ctx)
}

// recoverAsError keeps a library's panic on bad media from harming anything but this input.
func recoverAsError(err *error) {
	if r := recover(); r != nil {
		*err = fmt.Errorf("the media is malformed (%v)", r)
	}
}
