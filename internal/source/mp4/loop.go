package mp4

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/playahead/playahead/internal/media"
)

// reel plays one track of a file round after round.
type reel interface {
	base() *reelBase
	// due is the decode time of the sample that take returns next.
	due() time.Duration
	take() (media.Sample, error)
}

type reelBase struct {
	file   *file
	trak   *trak
	track  media.Track
	period period
	round  int64
}

func (r *reelBase) base() *reelBase { return r }

// loop is the Source for files.
type loop struct {
	name   string
	log    *slog.Logger
	files  []*file
	video  []*videoReel
	audio  []*audioReel
	reels  []reel // in the order of tracks, video first
	tracks []media.Track
	due    []time.Duration // what each reel last said

	// plannedUntil is how far the reels can play before more has to be indexed.
	plannedUntil time.Duration
	zero         time.Time // when decode time 0 is due
	timer        *time.Timer
}

// maxLateness is the most media that is sent in a burst to catch up.
const maxLateness = 2 * time.Second

func (l *loop) Tracks() []media.Track { return l.tracks }

func (l *loop) Next(ctx context.Context) (media.Sample, error) {
	if err := ctx.Err(); err != nil {
		return media.Sample{}, err
	}
	if l.timer == nil {
		l.askReels()
		l.zero, l.timer = time.Now().Add(-slices.Min(l.due)), time.NewTimer(0)
	}
	for {
		// Video wins a tie, so that a group is open before its audio comes.
		track := slices.Index(l.due, slices.Min(l.due))
		r := l.reels[track]
		now := time.Since(l.zero)
		l.keepIndexAhead(max(now, l.due[track]))
		switch wait := l.due[track] - now; {
		case wait < -maxLateness:
			l.log.Warn("the source fell behind the clock, as after a suspend, and skips ahead", "source", l.name, "behind", (-wait).Round(time.Millisecond))
			l.skipTo(now)
		case wait > 0:
			l.timer.Reset(wait)
			select {
			case <-l.timer.C:
			case <-ctx.Done():
				return media.Sample{}, ctx.Err()
			}
		default:
			s, err := r.take()
			if err != nil {
				return media.Sample{}, fmt.Errorf("cannot go on playing %s: %w", quoteIfOdd(r.base().file.name), err)
			}
			s.Track, l.due[track] = track, r.due()
			return s, nil
		}
	}
}

// askReels is for when they may all have moved.
func (l *loop) askReels() {
	l.due = l.due[:0]
	for _, r := range l.reels {
		l.due = append(l.due, r.due())
	}
}

// skipTo resumes all tracks at the next keyframe.
func (l *loop) skipTo(now time.Duration) {
	target := now
	for _, v := range l.video {
		v.skipTo(now, v.due)
		target = max(target, v.nextSlot())
	}
	for _, v := range l.video {
		v.skipTo(target-keyframeTolerance, v.nextSlot)
	}
	for _, a := range l.audio {
		a.skipTo(target)
	}
	l.askReels()
}

// keepIndexAhead reads a little of each unfinished index, which then is nearly
// always complete before the first plan runs out.
func (l *loop) keepIndexAhead(position time.Duration) {
	const boxesPerCall = 4
	for _, f := range l.files {
		for i := 0; i < boxesPerCall && !f.complete && !f.Growing(); i++ {
			f.step()
		}
	}
	for position > l.plannedUntil {
		for _, f := range l.files {
			f.indexMore(max(indexAhead, position-l.plannedUntil))
		}
		for _, v := range l.video {
			v.frameList = listFrames(v.trak, v.first, v.clock)
		}
		l.plan()
		l.askReels()
	}
}

func (l *loop) Close() error {
	if l.timer != nil {
		l.timer.Stop()
	}
	var first error
	for _, f := range slices.Backward(l.files) {
		if err := f.Close(); err != nil {
			first = err
		}
	}
	return first
}
