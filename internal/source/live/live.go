// Package live makes an encoder's stream fit to publish. It wraps a source that
// yields samples as they arrive: it
// repairs timestamps, notices new parameter sets, guesses bitrates, holds back a
// source that runs faster than the clock, and gives up on one that has stopped.
package live

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/playahead/playahead/internal/media"
)

// patience is how long a network input may take to bring its next sample.
const patience = 20 * time.Second

// ErrIdle ends an input that is silent, or too slow to be of use.
var ErrIdle = fmt.Errorf("no complete sample has come for %v", patience)

var (
	errEnded = errors.New("the input has ended")
	errCut   = errors.New("the connection was closed in mid-stream")
)

// An Input is one connection, upload or pipe.
type Input struct {
	// Open blocks until the tracks are known. It is called again after each source's
	// io.EOF, and gives io.EOF itself once the input has ended as it should.
	Open func() (media.Source, error)
	// Interrupt makes a blocked read fail. An input without it, such as standard
	// input, may be silent for ever, and Play does not wait for its last read.
	Interrupt func()
}

// Play hands each source of the input to publish, with the time at which its
// first sample was live. It returns nil once the input has ended as it should.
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
	if err := q.awaitTracks(ctx); errors.Is(err, io.EOF) {
		return errEnded
	} else if err != nil {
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
