// Package live runs an encoder's stream as a broadcast. It stands between a
// source, which yields samples as they arrive, and a broadcast.Publisher: it
// repairs timestamps, notices new parameter sets, guesses bitrates, holds back a
// source that runs faster than the clock, and gives up on one that has stopped.
package live

import (
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/packager"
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
	// input, may be silent for ever, and Publish does not wait for its last read.
	Interrupt func()
}

// Publish runs the input, and finishes the publisher: a clean end, which gives
// nil, ends the broadcast, and any other leaves it waiting for the next. It
// calls began each time that it has published a source's catalog.
func Publish(p *broadcast.Publisher, in Input, options packager.Options, began func()) (err error) {
	defer p.Leave()
	defer recoverAsError(&err)
	for {
		switch err := publishSource(p, in, options, began); {
		case errors.Is(err, errEnded):
			p.End()
			return nil
		case err != nil:
			return err
		}
	}
}

func publishSource(p *broadcast.Publisher, in Input, options packager.Options, began func()) error {
	q := startQueue(p.Context(), in)
	defer q.Close()
	if err := q.awaitTracks(p.Context()); errors.Is(err, io.EOF) {
		return errEnded
	} else if err != nil {
		return err
	}
	options.Start = time.Now().Add(-q.headStart())
	if err := p.Attach(q, options); err != nil {
		return err
	}
	began()
	if err := p.Run(); err != nil {
		return err
	}
	return q.awaitClock(p.Context())
}

// recoverAsError keeps a library's panic on bad media from harming anything but this input.
func recoverAsError(err *error) {
	if r := recover(); r != nil {
		*err = fmt.Errorf("the media is malformed (%v)", r)
	}
}
