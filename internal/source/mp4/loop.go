package mp4

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/playahead/playahead/internal/media"
)

// A loopedTrack plays one track of a file again and again. Each pass is a round.
type loopedTrack interface {
	state() *loopState
	// due returns the decode time of the sample that take returns next.
	due() time.Duration
	take() (media.Sample, error)
}

// loopState is what every loopedTrack has.
type loopState struct {
	file   *file
	trak   *trak
	track  media.Track
	period period
	round  int64
}

func (r *loopState) state() *loopState { return r }

// loop is the media.Source for files. It yields each sample when the clock reaches its decode time.
type loop struct {
	name   string
	log    *slog.Logger
	files  []*file
	video  []*loopedVideo
	audio  []*loopedAudio
	looped []loopedTrack // parallel to tracks, video first
	tracks []media.Track
	due    []time.Duration // parallel to tracks: when each track's next sample is due

	// plannedUntil is how far the tracks can play before more of the files has to be indexed.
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
		l.refreshDue()
		l.zero = time.Now().Add(-slices.Min(l.due))
		l.timer = time.NewTimer(0)
	}
	for {
		// Video wins a tie, so that a group is open before its audio comes.
		track := slices.Index(l.due, slices.Min(l.due))
		r := l.looped[track]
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
				return media.Sample{}, fmt.Errorf("cannot go on playing %s: %w", quoteIfOdd(r.state().file.name), err)
			}
			s.Track = track
			l.due[track] = r.due()
			return s, nil
		}
	}
}

// refreshDue must follow any change to the position or length of the tracks.
func (l *loop) refreshDue() {
	l.due = l.due[:0]
	for _, r := range l.looped {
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
	l.refreshDue()
}

// keepIndexAhead reads a few more boxes of each unfinished index, which is nearly always enough
// to finish it before plannedUntil. Otherwise it indexes past position now, and plans again.
func (l *loop) keepIndexAhead(position time.Duration) {
	const boxesPerCall = 4
	for _, f := range l.files {
		for i := 0; i < boxesPerCall && !f.complete && !f.Growing(); i++ {
			f.step()
		}
	}
	for position > l.plannedUntil {
		l.indexMore(max(indexAhead, position-l.plannedUntil))
		l.plan()
		l.refreshDue()
	}
}

func (l *loop) indexMore(length time.Duration) {
	for _, f := range l.files {
		f.indexMore(length)
	}
	for _, v := range l.video {
		v.frameList = listFrames(v.trak, v.first, v.timebase)
	}
}

func (l *loop) Close() (err error) {
	if l.timer != nil {
		l.timer.Stop()
	}
	for _, f := range l.files {
		err = cmp.Or(err, f.Close())
	}
	return err
}
