package live

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/source/naming"
	"github.com/playahead/playahead/internal/source/timeline"
)

// At any of these limits a queue stops reading, which slows the sender down.
const (
	maxQueuedTime    = 12 * time.Second
	maxQueuedBytes   = 64 << 20
	maxQueuedSamples = 1 << 14
)

const (
	// burstTime is long enough to queue the samples that a source read while finding its tracks.
	burstTime = 10 * time.Millisecond
	// longestHold is how far in the future a sample may lie.
	longestHold = time.Minute
	// shortestSource is the least time between sources, so that tiny streams
	// cannot flood viewers with catalogs.
	shortestSource = 200 * time.Millisecond
)

// A queue is the media.Source that a publisher runs. Its goroutine reads the input's
// source a little ahead, which lets the pacer tell a live encoder from a file.
type queue struct {
	input         Input
	stop          context.CancelFunc
	changed, room chan struct{}
	done          chan struct{} // closed when the goroutine has ended

	mu       sync.Mutex
	tracks   []media.Track // nil until the source is open
	waiting  backlog
	err      error // returned after the queued samples
	pacer    pacer
	activeAt time.Time     // when a sample was last added or taken
	latest   time.Duration // the media time of the last sample taken
}

func startQueue(ctx context.Context, in Input) *queue {
	q := &queue{
		input: in, activeAt: time.Now(),
		changed: make(chan struct{}, 1), room: make(chan struct{}, 1), done: make(chan struct{}),
	}
	ctx, q.stop = context.WithCancel(ctx)
	go func() {
		defer close(q.done)
		err := q.fill(ctx)
		switch isWrapped := errors.Unwrap(err) != nil; {
		case errors.Is(err, io.EOF) && isWrapped:
			err = errors.New(err.Error()) // a box ended early, which must not pass for a clean end
		case errors.Is(err, io.ErrUnexpectedEOF) && !isWrapped:
			err = errCut
		}
		q.update(func() { q.err = err })
	}()
	return q
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

func (q *queue) update(change func()) {
	q.mu.Lock()
	defer q.mu.Unlock()
	change()
	signal(q.changed)
}

func (q *queue) fill(ctx context.Context) (err error) {
	defer recoverAsError(&err)
	source, err := q.input.Open()
	if err != nil {
		return err
	}
	q.update(func() { q.tracks = slices.Clone(source.Tracks()) })
	var repairers []timeline.Repairer
	for _, t := range source.Tracks() {
		repairers = append(repairers, timeline.Repairer{Track: t})
	}
	emsgs := events{waiting: make([][]media.Event, len(repairers))}
	for {
		sample, err := source.Next(ctx)
		if err != nil {
			return err
		}
		repairer := &repairers[sample.Track]
		emsgs.take(&sample, repairer.Track.Time(sample.DecodeTime))
		keep, err := repairer.Repair(&sample)
		if err != nil {
			return err
		}
		if !keep {
			continue
		}
		emsgs.give(&sample)
		q.update(func() { q.add(sample, repairer.Track.Time(sample.DecodeTime)) })
		for q.isFull() {
			select {
			case <-q.room:
			case <-ctx.Done():
				return ctx.Err()
			}
		}
	}
}

func (q *queue) add(s media.Sample, at time.Duration) {
	q.activeAt = time.Now()
	q.pacer.arrived(q.activeAt, at)
	q.waiting.add(s, at)
}

func (q *queue) isFull() bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	full := q.waiting.bytes >= maxQueuedBytes || len(q.waiting.samples) >= maxQueuedSamples || q.waiting.span() >= maxQueuedTime
	q.pacer.outrunning = q.pacer.outrunning || full
	return full
}

// await calls try under the lock until try returns an error or no time to
// wait. Between calls it waits for that time, or until the queue changes.
func (q *queue) await(ctx context.Context, try func(now time.Time) (time.Duration, error)) error {
	for {
		q.mu.Lock()
		wait, err := try(time.Now())
		q.mu.Unlock()
		if wait <= 0 || err != nil {
			return err
		}
		select {
		case <-q.changed:
		case <-time.After(wait):
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

// awaitInput returns how long await should wait while the queue is empty, or why the input has ended.
func (q *queue) awaitInput(now time.Time) (time.Duration, error) {
	if q.err != nil || q.input.Interrupt == nil {
		return idleTimeout, q.err
	}
	if wait := idleTimeout - now.Sub(q.activeAt); wait > 0 {
		return wait, nil
	}
	return 0, ErrIdle
}

// awaitTracks waits for the first sample, and briefly for more if a bitrate has to be guessed.
func (q *queue) awaitTracks(ctx context.Context) error {
	return q.await(ctx, func(now time.Time) (time.Duration, error) {
		if q.waiting.first() == nil {
			if q.tracks != nil && errors.Is(q.err, io.EOF) {
				return 0, errors.New("the stream has no samples")
			}
			return q.awaitInput(now)
		}
		if wait := burstTime - now.Sub(q.pacer.start); wait > 0 {
			return wait, nil
		}
		if !slices.ContainsFunc(q.tracks, func(t media.Track) bool { return t.BitrateGuessed }) {
			return 0, nil
		}
		if wait := bitrateProbe - now.Sub(q.pacer.start); wait > 0 && q.err == nil && q.waiting.span() < bitrateProbe {
			return wait, nil
		}
		guessBitrates(q.tracks, q.waiting.samples)
		naming.Arrange(q.tracks)
		return 0, nil
	})
}

// headStart returns how much of the queued media will be sent at once. Treating that media as
// past keeps every source's media time equally close to the clock, which keeps players steady.
func (q *queue) headStart() time.Duration {
	q.mu.Lock()
	defer q.mu.Unlock()
	return min(q.waiting.span(), firstAllowance)
}

// Tracks is valid after awaitTracks.
func (q *queue) Tracks() []media.Track { return q.tracks }

// Next blocks until the earliest sample is due. If the source has failed, Next
// drops the samples that are not yet due.
func (q *queue) Next(ctx context.Context) (sample media.Sample, err error) {
	err = q.await(ctx, func(now time.Time) (time.Duration, error) {
		first := q.waiting.first()
		if first == nil {
			q.pacer.outrunning = false
			return q.awaitInput(now)
		}
		switch wait := q.pacer.wait(now, first.at); {
		case wait <= 0:
			sample = q.take(now)
			return 0, nil
		case q.err != nil && !errors.Is(q.err, io.EOF):
			return 0, q.err
		case wait > longestHold:
			return 0, fmt.Errorf("the times of track %s lie %v ahead of the stream's start", q.tracks[first.Track].Name, wait.Round(time.Second))
		default:
			return wait, nil
		}
	})
	return sample, err
}

func (q *queue) take(now time.Time) media.Sample {
	s := q.waiting.take()
	q.activeAt, q.latest = now, s.at
	signal(q.room)
	if t := s.Changed; t != nil {
		// The new format has no samples to measure yet, so it keeps the old bitrates
		// and its place in the ladder.
		t.AvgBitrate, t.PeakBitrate, t.BitrateGuessed = q.tracks[s.Track].AvgBitrate, q.tracks[s.Track].PeakBitrate, true
		q.tracks[s.Track] = *t
		naming.Arrange(q.tracks)
		*t = q.tracks[s.Track]
	}
	return s.Sample
}

// awaitClock waits until the clock has caught up with a source that ran ahead.
// Otherwise the leads of consecutive streams would add up.
func (q *queue) awaitClock(ctx context.Context) error {
	return q.await(ctx, func(now time.Time) (time.Duration, error) {
		if q.pacer.allowance > firstAllowance {
			return 0, nil
		}
		return max(q.pacer.lead(now, q.latest), shortestSource-now.Sub(q.pacer.start)), nil
	})
}

// Close ends the goroutine.
func (q *queue) Close() error {
	q.mu.Lock()
	reading := q.err == nil
	q.mu.Unlock()
	q.stop()
	if reading && q.input.Interrupt != nil {
		q.input.Interrupt()
		<-q.done
	}
	return nil
}
