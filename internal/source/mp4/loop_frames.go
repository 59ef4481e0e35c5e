package mp4

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/source/codec"
	"github.com/playahead/playahead/internal/source/timeline"
)

// frameTime places a frame in one round of the loop, which starts at 0.
type frameTime struct {
	presentation int64
	// slot is when the frame would be shown if frames were shown in decode order.
	slot int64
}

// maxReordering is the most frames by which AVC and HEVC may reorder.
const maxReordering = 16

// firstKeyframe returns the entry at which the loop starts, or -1. An edit list can
// hide frames that later frames depend on, but a stream cannot. So the loop starts
// at the first keyframe that is shown or, failing that, at the last hidden keyframe.
func (f *file) firstKeyframe(t *trak) int {
	hidden := -1
	for i := range t.entries {
		e := &t.entries[i]
		if e.missing || e.presentationTime() >= t.edit.end {
			break
		}
		isShown := !t.edit.trims || e.presentationTime()+int64(e.duration/2) >= t.edit.start
		if !isShown && !e.flaggedSync || t.descriptions[e.description].err != nil || t.accessOf(f, i) == codec.AccessNone {
			continue
		}
		if isShown {
			return i
		}
		hidden = i
	}
	return hidden
}

// timebase is the timescale and frame duration with which a video track is sent.
type timebase struct {
	timescale uint32
	frame     int64 // the usual duration
	snap      bool  // rounded times are moved to the nearest multiple of frame
}

// leastTimescale lets media time be anchored to a tenth of a millisecond.
const leastTimescale = 10000

// standardFrames are the durations at 12, 15, 23.976, 24, 25, 29.97, 30, 48, 50, 59.94, 60 and 120 fps.
var standardFrames = []int64{10000, 8000, 5005, 5000, 4800, 4004, 4000, 2500, 2400, 2002, 2000, 1000}

// chooseTimebase recovers the frame rate from times that were rounded to milliseconds, as
// in Matroska and FLV. The frames then have equal durations, which LOCMAF need not send.
func chooseTimebase(t *trak) timebase {
	factor := 1 + (leastTimescale-1)/t.timescale
	plain := timebase{timescale: t.timescale * factor, frame: max(int64(t.usualDuration())*int64(factor), 1)}

	const examined = 1800
	times := make([]int64, min(len(t.entries), examined))
	for i := range times {
		times[i] = t.entries[i].presentationTime()
	}
	slices.Sort(times)
	if len(times) < 2*maxReordering {
		return plain
	}
	times = times[:len(times)-maxReordering] // reordered frames may be missing among the last
	if isEven(times) {
		return plain
	}
	best, bestError := plain, int64(timeline.GridTolerance+1)
	for _, frame := range standardFrames {
		var worst int64
		for _, at := range times {
			worst = max(worst, media.Abs(timeline.OffGrid(media.Rescale(at-times[0], t.timescale, timeline.GridTimescale), frame)))
		}
		isUsual := media.Abs(media.Rescale(int64(t.usualDuration()), t.timescale, timeline.GridTimescale)-frame) <= timeline.GridTolerance
		if isUsual && worst < bestError {
			best, bestError = timebase{timescale: timeline.GridTimescale, frame: frame, snap: true}, worst
		}
	}
	return best
}

func isEven(times []int64) bool {
	for i := 2; i < len(times); i++ {
		if times[i]-times[i-1] != times[1]-times[0] {
			return false
		}
	}
	return true
}

// frameList has the frames of one round of a video track.
type frameList struct {
	entries []int32 // indexes into trak.entries, in decode order
	times   []frameTime
	length  int64
	// reordering is the most places by which a frame is shown earlier than it is decoded.
	reordering int
}

// listFrames times the frames so that entry first is shown at 0. The times
// then need no edit list and have no B-frame delay.
func listFrames(t *trak, first int, c timebase) frameList {
	var l frameList
	origin := t.entries[first].presentationTime()
	var playable int // how many frames could be sent
	for i := first; i < len(t.entries); i++ {
		e := &t.entries[i]
		at := e.presentationTime()
		if i > first && (at < origin || e.size == 0) {
			continue // the frame is empty, or depends on frames before the start
		}
		if playable == len(l.times) && !e.missing && t.descriptions[e.description].err == nil && at < t.edit.end {
			playable++
		}
		l.entries = append(l.entries, int32(i))
		l.times = append(l.times, frameTime{presentation: media.Rescale(at-origin, t.timescale, c.timescale)})
	}

	shown := make([]int32, len(l.times))
	for i := range shown {
		shown[i] = int32(i)
	}
	slices.SortStableFunc(shown, func(a, b int32) int { return cmp.Compare(l.times[a].presentation, l.times[b].presentation) })
	var previous, closed int64
	for n, i := range shown {
		l.reordering = max(l.reordering, int(i)-n)
		at := l.times[i].presentation - closed
		if n > 0 {
			if off := timeline.OffGrid(max(at-previous, 0), c.frame); c.snap && media.Abs(off) <= timeline.GridTolerance {
				at -= off
			}
			// A duration has 32 bits, and a composition offset 31.
			closed += max(at-previous-math.MaxInt32, 0)
			at = min(max(at, previous+1), previous+math.MaxInt32)
		}
		l.times[i].presentation, l.times[n].slot, previous = at, at, at
	}

	last := &t.entries[l.entries[len(l.entries)-1]]
	lastDuration := media.Rescale(int64(last.duration), t.timescale, c.timescale)
	if c.snap || lastDuration < c.frame/2 {
		lastDuration = c.frame
	}
	l.length = previous + min(lastDuration, math.MaxInt32)
	l.keep(playable)
	return l
}

// keep shortens the list to at most count frames, and at least one. It cuts only
// where every frame that is kept is shown before every frame that is dropped.
func (l *frameList) keep(count int) {
	if count >= len(l.times) {
		return
	}
	whole, latest := 1, int64(0)
	for n, frame := range l.times[:count] {
		latest = max(latest, frame.presentation)
		if latest == frame.slot {
			whole = n + 1
		}
	}
	if whole < len(l.times) {
		l.length = l.times[whole].slot
		l.entries, l.times = l.entries[:whole], l.times[:whole]
	}
}

// search returns the first frame whose slot is at or after a time.
func (l *frameList) search(at int64) int {
	i, _ := slices.BinarySearchFunc(l.times, at, func(f frameTime, at int64) int { return cmp.Compare(f.slot, at) })
	return i
}

// period is the exact length of one round of the loop.
type period struct {
	ticks     int64
	timescale uint32
}

// start returns when a round starts. It multiplies before it rescales, so rounding errors do not add up.
func (p period) start(round int64, timescale uint32) int64 {
	return media.Rescale(round*p.ticks, p.timescale, timescale)
}

func (p period) duration() time.Duration { return media.ToDuration(p.ticks, p.timescale) }
