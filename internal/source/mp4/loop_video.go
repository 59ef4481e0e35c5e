package mp4

import (
	"math"
	"time"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/source/codec"
)

// loopedVideo is the loopedTrack for video.
type loopedVideo struct {
	loopState
	first int // the entry at which a round starts
	timebase
	frameList
	// leastAccess is the lowest Access that counts as a keyframe.
	leastAccess codec.Access
	ladder      *ladder
	// lead is how many slots before its own slot a frame is decoded. It is large enough that
	// no composition offset is negative, so no B-frame is sent after it should be shown.
	lead int
	at   int // the next frame of the frameList
}

// ladder is all video of a broadcast.
type ladder struct {
	renditions []*loopedVideo
	// shared caches the times at which every rendition has a keyframe.
	shared map[time.Duration]bool
}

// keyframeTolerance is how far apart keyframes of two renditions may lie and still coincide.
const keyframeTolerance = 2 * time.Millisecond

func newLoopedVideo(f *file, t *trak) (*loopedVideo, error) {
	v := &loopedVideo{loopState: loopState{file: f, trak: t}, first: f.firstKeyframe(t), timebase: chooseTimebase(t), leastAccess: codec.AccessClean}
	v.frameList = listFrames(t, v.first, v.timebase)
	v.lead = min(v.reordering, maxReordering)
	var err error
	v.track, err = f.trackOf(t, v.timescale, uint32(min(v.frame, math.MaxInt32)))
	if hidden := t.entries[v.first].presentationTime() - t.edit.start; t.edit.trims && v.first > 0 && t.accessOf(f, 0) != codec.AccessNone {
		if off := media.ToDuration(hidden, t.timescale).Round(time.Millisecond); off.Abs() > 100*time.Millisecond {
			f.log.Warn("the file was trimmed between keyframes, so it starts at a keyframe nearby; re-encode it for an exact start", "offset", off)
		}
	}
	return v, err
}

// origin is where a round starts on the file's own timeline.
func (v *loopedVideo) origin() time.Duration {
	return v.trak.shown(v.trak.entries[v.first].presentationTime())
}

func (v *loopedVideo) slotTime(frame int) time.Duration { return v.track.Time(v.times[frame].slot) }

func (v *loopedVideo) isKeyframe(frame int) bool {
	return frame == 0 || v.trak.accessOf(v.file, int(v.entries[frame])) >= v.leastAccess
}

// lacksKeyframe returns a rendition that has no keyframe at the time of v's frame, or nil.
func (v *loopedVideo) lacksKeyframe(frame int) *loopedVideo {
	at := v.slotTime(frame)
	if len(v.ladder.renditions) == 1 || v.ladder.shared[at] {
		return nil
	}
	for _, other := range v.ladder.renditions {
		if other == v {
			continue
		}
		i := other.search(media.ToTicks(at-keyframeTolerance, other.timescale))
		if i == len(other.times) || other.slotTime(i) > at+keyframeTolerance || !other.isKeyframe(i) {
			return other
		}
	}
	v.ladder.shared[at] = true
	return nil
}

// isSync reports whether a viewer can both start and switch renditions at a frame.
func (v *loopedVideo) isSync(frame int) bool {
	return frame == 0 || v.isKeyframe(frame) && v.lacksKeyframe(frame) == nil
}

// next returns when the next frame is decoded and shown.
func (v *loopedVideo) next() (decode, presentation int64) {
	presentation = v.period.start(v.round, v.timescale) + v.times[v.at].presentation
	round, slot := v.round, v.at-v.lead
	for ; slot < 0 && round > 0; round-- {
		slot += len(v.times)
	}
	if slot < 0 {
		return int64(slot) * v.frame, presentation
	}
	return v.period.start(round, v.timescale) + v.times[slot].slot, presentation
}

func (v *loopedVideo) due() time.Duration {
	decode, _ := v.next()
	return v.track.Time(decode)
}

// nextSlot returns the slot of the next frame. Unlike due, it is the same for
// all renditions at one sync sample.
func (v *loopedVideo) nextSlot() time.Duration {
	return v.track.Time(v.period.start(v.round, v.timescale) + v.times[v.at].slot)
}

func (v *loopedVideo) take() (media.Sample, error) {
	offset := func(ticks int64) int32 { return int32(min(max(ticks, math.MinInt32), math.MaxInt32)) }
	entry := int(v.entries[v.at])
	s, err := v.trak.readSample(v.file, entry)
	if err != nil {
		return media.Sample{}, err
	}
	v.trak.addParameterSets(&s, v.trak.parameterSetsFor(v.file, entry))
	decode, presentation := v.next()
	s.DecodeTime, s.CompositionOffset, s.Sync = decode, offset(presentation-decode), v.isSync(v.at)
	s.Events = v.trak.eventsOf(entry, v.track.Time(presentation))
	v.advance()
	decode, presentation = v.next()
	s.Duration = uint32(min(max(decode-s.DecodeTime, 1), math.MaxUint32))
	s.BeforeSync, s.NextOffset = v.isSync(v.at), offset(presentation-decode)
	return s, nil
}

func (v *loopedVideo) advance() {
	v.at++
	if v.at == len(v.times) {
		v.round++
		v.at = 0
	}
}

// skipTo advances to the first sync sample at which timeOfNext, which is v.due
// or v.nextSlot, reaches target.
func (v *loopedVideo) skipTo(target time.Duration, timeOfNext func() time.Duration) {
	if round := int64(target / v.period.duration()); round > v.round+1 {
		v.round, v.at = round-1, 0
	}
	for timeOfNext() < target || !v.isSync(v.at) {
		v.advance()
	}
}

// measure sets the track's rates from the frames that are indexed.
func (v *loopedVideo) measure() {
	var meter bitrateMeter
	for n, i := range v.entries {
		meter.add(v.slotTime(n), v.trak.entries[i].size)
	}
	length := v.track.Time(v.length)
	meter.set(&v.track, length)
	if mean := float64(len(v.times)) / length.Seconds(); math.Abs(mean-v.track.FrameRate) > mean/100 {
		v.track.FrameRate = mean
	}
}
