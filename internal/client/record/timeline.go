package record

import (
	"math"
	"slices"
	"time"
)

const (
	// lookahead is how much media is read before the start is fixed, to learn how far frames are reordered. The
	// start is fixed without a missing track once the other track has waited for longestWait, both by the clock
	// and in media time, or has mostWaiting bytes waiting.
	lookahead   = time.Second
	longestWait = 3 * time.Second
	mostWaiting = 32 << 20
	// audioSlack is how long after a keyframe the audio may begin and still count as starting with it.
	audioSlack = 100 * time.Millisecond
	// longestGap is the longest break that the file keeps. After a longer break, or a jump back in time, the file
	// continues from its current end.
	longestGap = 10 * time.Second
)

// A timeline moves samples from the broadcast's time to the file's, which
// starts at 0 with a keyframe. Both tracks move by the same amount.
type timeline struct {
	movie *movie
	limit time.Duration // of the file; 0 for none
	// continued says that the recording began in an earlier file.
	continued bool

	// Until the timeline is anchored, samples wait.
	anchored          bool
	waiting           [kinds][]sample
	waitingCost       int
	searched          int           // waiting pictures after the first, none of them a keyframe
	now, waitingSince time.Duration // on the session's clock
	// shift is the broadcast's time minus the file's time. from is the file's length when shift was fixed.
	shift, from time.Duration

	tracks [kinds]trackState
	length time.Duration // the end of the latest sample
	breaks int
}

type trackState struct {
	// started says that the track has a sample in the file. resumed says that it has one since shift was fixed.
	started, resumed bool
	needsSync, full  bool
	// delay, in ticks, is added to each composition offset so that none is negative. With a negative offset,
	// ffmpeg shows the whole track late.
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

func (t *timeline) losses() Losses {
	return Losses{t.tracks[video].lost, t.tracks[audio].lost, t.breaks}
}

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
	t.waiting[kind] = append(t.waiting[kind], s)
	t.waitingCost += s.cost()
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
func (t *timeline) begun() bool { return t.continued || t.movie.begun }

// align drops the waiting samples before the first keyframe that has audio, and reports whether such a keyframe
// has arrived. The tracks are joined one after the other, so either may begin a group later, or lose a group
// while it catches up.
func (t *timeline) align() bool {
	videos, audios := &t.waiting[video], &t.waiting[audio]
	for len(*videos) > 0 && len(*audios) > 0 {
		if t.begun() {
			return true // from then on, every picture is kept
		}
		first := &(*audios)[0]
		switch late := first.shown() - (*videos)[0].shown(); {
		case late < 0:
			*audios = (*audios)[1:]
		case late <= max(audioSlack, first.source.duration(int64(first.Duration))):
			return true
		case t.searched+1 == len(*videos):
			return false
		case (*videos)[t.searched+1].IsSync():
			*videos, t.searched = (*videos)[t.searched+1:], 0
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
	if track := &t.tracks[video]; !t.movie.begun && len(waiting[video]) > 0 {
		for _, s := range waiting[video] {
			track.delay = max(track.delay, -int64(s.CompositionOffset))
		}
		track.lead = track.delay + int64(all[0].CompositionOffset)
		t.movie.videoLead = track.lead
	}
	for kind := range t.tracks {
		t.tracks[kind].needsSync, t.tracks[kind].resumed = true, false
	}
	// The tracks are interleaved by time, so that each fragment has both.
	for videos, audios := waiting[video], waiting[audio]; len(videos)+len(audios) > 0; {
		next := &videos
		if len(videos) == 0 || len(audios) > 0 && audios[0].shown() < videos[0].shown() {
			next = &audios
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
	source, track := s.source, &t.tracks[s.source.kind]
	at := s.shown() - t.shift
	decodeTime := int64(s.DecodeTime) - source.skipped - source.ticks(t.shift) + track.lead - track.delay
	if at > t.length+longestGap || track.resumed && source.duration(track.last-decodeTime) > longestGap {
		t.anchored = false
		t.breaks++
		return t.add(t.now, s)
	}
	if !track.full && t.limit > 0 && at >= t.limit-time.Microsecond {
		track.full = true
		// A gap that reaches the limit is a loss like any other.
		if gap := decodeTime - track.end - source.ticks(at-t.limit); track.resumed && gap > int64(s.Duration)/2 {
			track.lost += source.duration(gap)
			t.movie.prolong(source.kind, gap)
		}
	}
	if track.full {
		return nil
	}
	tooEarly := decodeTime < 0 || track.started && decodeTime <= track.last || !track.resumed && at < t.from
	track.needsSync = tooEarly || track.needsSync && !s.IsSync()
	if track.needsSync {
		return nil
	}
	if gap := decodeTime - track.end; track.resumed && gap > int64(s.Duration)/2 {
		track.lost += source.duration(gap)
	}
	track.started, track.resumed, track.last, track.end = true, true, decodeTime, decodeTime+int64(s.Duration)
	t.length = max(t.length, at+min(source.duration(int64(s.Duration)), longestGap))
	s.DecodeTime, s.CompositionOffset = uint64(decodeTime), int32(min(int64(s.CompositionOffset)+track.delay, math.MaxInt32))
	return t.movie.add(s)
}

// full reports whether every track has reached the limit.
func (t *timeline) full() bool {
	for kind, source := range t.movie.sources {
		if source != nil && !t.tracks[kind].full {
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
