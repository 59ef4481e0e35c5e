// Package load plays a broadcast as many viewers at once, each with its own
// connection, the real receiver and a modelled playhead, and reports how they fared.
package load

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/playahead/playahead/internal/client"
)

// The limits of a run.
const (
	maxViewers  = 5000
	maxDuration = 24 * time.Hour
)

const (
	// joinSpacing spreads the handshakes out, so that they do not dominate the measurement.
	joinSpacing = 10 * time.Millisecond
	// settleTime lets the last viewer catch up with its group before the measuring begins.
	settleTime = time.Second
	// firstFrameTimeout is for the first viewer, which joins alone to check that the broadcast plays.
	firstFrameTimeout = 20 * time.Second
)

// Options say how large a run is.
type Options struct {
	Viewers int
	// Duration is the measured time, which begins when all viewers are in.
	Duration time.Duration
	Feedback bool
	// Mark, if set, is called as the measured time begins, and as it ends.
	Mark func()
}

// Check returns what is wrong with the options.
func (o Options) Check() error {
	switch {
	case o.Viewers < 1 || o.Viewers > maxViewers:
		return fmt.Errorf("--viewers must be from 1 to %d", maxViewers)
	case o.Duration < time.Second || o.Duration > maxDuration:
		return errors.New("--duration must be from 1s to 24h")
	}
	return nil
}

type run struct {
	start time.Time
	// from and until bound the measured time, on the run's clock.
	from, until atomic.Int64
	delays      [sets]*delays
}

// now returns the run's clock, which is monotonic, and whether this time is measured.
func (r *run) now() (at time.Duration, measured bool) {
	at = time.Since(r.start)
	return at, int64(at) >= r.from.Load() && int64(at) < r.until.Load()
}

// Run measures for the duration, or until ctx or the broadcast ends. It fails if the first viewer cannot play.
// The failures of other viewers are counted in the report.
func Run(ctx context.Context, target client.Target, options Options) (*Report, error) {
	if err := options.Check(); err != nil {
		return nil, err
	}
	target.Options.Feedback = options.Feedback
	r := &run{start: time.Now(), delays: [sets]*delays{new(delays), new(delays)}}
	r.from.Store(math.MaxInt64)
	r.until.Store(math.MaxInt64)

	// watching also ends when no viewer is left.
	watching, stop := context.WithCancel(ctx)
	defer stop()
	var viewers []*viewer
	var running sync.WaitGroup
	var left atomic.Int64
	admit := func(onJoin func()) {
		v := &viewer{run: r, dialed: time.Since(r.start), onJoin: onJoin}
		viewers = append(viewers, v)
		left.Add(1)
		running.Go(func() {
			v.err = target.Watch(watching, v)
			remaining := left.Add(-1)
			if remaining == 0 {
				stop()
			}
		})
	}
	wait := func(d time.Duration, early <-chan struct{}) bool {
		select {
		case <-early:
			return true
		case <-time.After(d):
			return early == nil
		case <-watching.Done():
			return false
		}
	}

	mark := func() {
		if options.Mark != nil {
			options.Mark()
		}
	}

	playing := make(chan struct{})
	admit(func() { close(playing) })
	goesOn := wait(firstFrameTimeout, playing)
	for goesOn && len(viewers) < options.Viewers {
		admit(nil)
		goesOn = wait(joinSpacing, nil)
	}
	var measured time.Duration
	if goesOn && wait(settleTime, nil) {
		from := time.Since(r.start)
		r.until.Store(int64(from + options.Duration))
		r.from.Store(int64(from))
		mark()
		wait(options.Duration, nil)
		mark()
		measured = min(time.Since(r.start)-from, options.Duration)
	}
	stop()
	running.Wait()
	switch first := viewers[0]; {
	case measured > 0:
		return r.report(viewers, measured, options), nil
	case ctx.Err() != nil:
		return nil, errors.New("stopped before the measuring began")
	case !first.joined:
		return nil, cmp.Or(first.err, fmt.Errorf("the broadcast does not play: %w", errNoMedia))
	default:
		return nil, cmp.Or(first.err, errors.New("the broadcast ended before the measuring began"))
	}
}
