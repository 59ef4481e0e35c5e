package record

import (
	"math"
	"slices"
	"time"
)

const (
	// lookahead is how much media is seen before the start is fixed, to learn how
	// far frames are reordered. A track comes in when it does if the other has gone
	// on without it for longestWait, by the clock and in media, or for mostWaiting bytes.
	lookahead   = time.Second
	longestWait = 3 * time.Second
	mostWaiting = 32 << 20
	// soundSlack is how long after a keyframe the sound may begin and still count as being there.
	soundSlack = 100 * time.Millisecond
	// longestGap is the longest break that the file keeps. After a longer one,
	// or a jump back, it goes on from where it had got to.
	longestGap = 10 * time.Second
)

// A timeline moves samples from the broadcast's time to the file's, which
// starts at 0 with a keyframe. Both tracks move by the same amount.
type timeline struct {
	movie *movie
	limit time.Duration // of the file; 0 for none
	// sequel says that the recording began in an earlier file.
	sequel bool

	// Until the timeline is anchored, samples wait.
	anchored          bool
	waiting           [kinds][]sample
	waitingCost       int
	searched          int           // waiting pictures after the first, none of them a keyframe
	now, waitingSince time.Duration // on the session's clock
	// shift is what the broadcast's time is ahead of the file's, which was at from when it was fixed.
	shift, from time.Duration

	lanes  [kinds]lane
	length time.Duration // the end of the latest sample
	breaks int
}

type lane struct {
	// started says that the lane has a sample in the file, and resumed one since the shift was fixed.
	started, resumed bool
	needsSync, full  bool
	// delay, in ticks, is added to each composition offset so that none is
	// negative, which ffmpeg would answer by showing the whole track late.
	delay int64
	// lead, in ticks, is what the file's edit list takes off again.
	lead int64
	// last and end are the decode times of the latest sample, in the file.
	last, end int64
	lost      time.Duration
}

// Losses are the stretches in which a track has nothing.
type Losses struct {
	Video, Audio time.Duration
	// Breaks counts the places where the file leaves out a long gap.
	Breaks int
}

func (t *timeline) losses() Losses { return Losses{t.lanes[video].lost, t.lanes[audio].lost, t.breaks} }

func (t *timeline) add(now time.Duration, s sample) error {
	t.now = now
	if t.anchored {
		return t.place(s)
	}
	kind := s.source.kind
	if len(t.waiting[kind]) == 0 && !s.IsSync() {
		return nil
	}
	if t.waitingCost == 0 {
		t.waitingSince = now
	}
	t.waiting[kind], t.waitingCost = append(t.waiting[kind], s), t.waitingCost+s.cost()
	together := t.align() || slices.Contains(t.movie.sources[:], nil)
	var span time.Duration
	if waiting := t.waiting[kind]; len(waiting) > 0 {
		span = (s.shown() - waiting[0].shown()).Abs()
	}
	leads := kind == video || t.movie.sources[video] == nil
	if together && leads && span >= lookahead || min(span, now-t.waitingSince) >= longestWait || t.waitingCost > mostWaiting {
		return t.anchor()
	}
	return nil
}

// begun reports whether the recording has its first sample.
func (t *timeline) begun() bool { return t.sequel || t.movie.begun }

// align drops what waits before the first keyframe that has sound, and reports
// whether that has come. The tracks are joined one after the other, so either
// may begin a group later, and may lose a group while it catches up.
func (t *timeline) align() bool {
	pictures, sound := &t.waiting[video], &t.waiting[audio]
	for len(*pictures) > 0 && len(*sound) > 0 {
		if t.begun() {
			return true // from then on, every picture is kept
		}
		first := &(*sound)[0]
		switch late := first.shown() - (*pictures)[0].shown(); {
		case late < 0:
			*sound = (*sound)[1:]
		case late <= max(soundSlack, first.source.duration(int64(first.Duration))):
			return true
		case t.searched+1 == len(*pictures):
			return false
		case (*pictures)[t.searched+1].IsSync():
			*pictures, t.searched = (*pictures)[t.searched+1:], 0
		default:
			t.searched++
		}
	}
	return false
}

// anchor fixes the shift, and places the samples that waited for it.
func (t *timeline) anchor() error {
	waiting := t.waiting
	all := slices.Concat(waiting[:]...)
	if len(all) == 0 {
		return nil
	}
	t.anchored, t.waiting, t.waitingCost, t.searched = true, [kinds][]sample{}, 0, 0
	t.shift, t.from = all[0].shown()-t.length, t.length
	if l := &t.lanes[video]; !t.movie.begun && len(waiting[video]) > 0 {
		for _, s := range waiting[video] {
			l.delay = max(l.delay, -int64(s.CompositionOffset))
		}
		l.lead = l.delay + int64(all[0].CompositionOffset)
		t.movie.videoLead = l.lead
	}
	for kind := range t.lanes {
		t.lanes[kind].needsSync, t.lanes[kind].resumed = true, false
	}
	// In turns, so that the fragments have both tracks.
	for pictures, sound := waiting[video], waiting[audio]; len(pictures)+len(sound) > 0; {
		next := &pictures
		if len(pictures) == 0 || len(sound) > 0 && sound[0].shown() < pictures[0].shown() {
			next = &sound
		}
		s := (*next)[0]
		*next = (*next)[1:]
		if err := t.add(t.now, s); err != nil {
			return err
		}
	}
	return nil
}

func (t *timeline) place(s sample) error {
	source, l := s.source, &t.lanes[s.source.kind]
	at := s.shown() - t.shift
	decodeTime := int64(s.DecodeTime) - source.skipped - source.ticks(t.shift) + l.lead - l.delay
	if at > t.length+longestGap || l.resumed && source.duration(l.last-decodeTime) > longestGap {
		t.anchored = false
		t.breaks++
		return t.add(t.now, s)
	}
	if !l.full && t.limit > 0 && at >= t.limit-time.Microsecond {
		l.full = true
		// A gap that reaches the limit is a loss like any other.
		if gap := decodeTime - l.end - source.ticks(at-t.limit); l.resumed && gap > int64(s.Duration)/2 {
			l.lost += source.duration(gap)
			t.movie.prolong(source.kind, gap)
		}
	}
	if l.full {
		return nil
	}
	tooEarly := decodeTime < 0 || l.started && decodeTime <= l.last || !l.resumed && at < t.from
	if l.needsSync = tooEarly || l.needsSync && !s.IsSync(); l.needsSync {
		return nil
	}
	if gap := decodeTime - l.end; l.resumed && gap > int64(s.Duration)/2 {
		l.lost += source.duration(gap)
	}
	l.started, l.resumed, l.last, l.end = true, true, decodeTime, decodeTime+int64(s.Duration)
	t.length = max(t.length, at+min(source.duration(int64(s.Duration)), longestGap))
	s.DecodeTime, s.CompositionOffset = uint64(decodeTime), int32(min(int64(s.CompositionOffset)+l.delay, math.MaxInt32))
	return t.movie.add(s)
}

// full reports whether every track has reached the limit.
func (t *timeline) full() bool {
	for kind, source := range t.movie.sources {
		if source != nil && !t.lanes[kind].full {
			return false
		}
	}
	return true
}

// finish places what still waits, and completes the movie.
func (t *timeline) finish() error {
	for t.waitingCost > 0 {
		if err := t.anchor(); err != nil {
			return err
		}
	}
	return t.movie.finish()
}
