package mp4

import (
	"fmt"
	"time"

	"github.com/playahead/playahead/internal/source/codec"
)

const (
	// gopProbe is how much of a file's start is examined for keyframes.
	gopProbe = 45 * time.Second
	// longestGroup is the longest group that the server can hold and a viewer can catch up on.
	longestGroup = 12 * time.Second
)

// longestGap returns the longest time without a qualifying frame, within about the first gopProbe.
func (v *loopedVideo) longestGap(qualifies func(frame int) bool) time.Duration {
	var longest, last time.Duration
	for frame := range v.times {
		at := v.slotTime(frame)
		if at > gopProbe {
			return max(longest, at-last)
		}
		if qualifies(frame) {
			longest = max(longest, at-last)
			last = at
		}
	}
	return max(longest, v.track.Time(v.length)-last)
}

// checkKeyframes decides which frames start groups, and tells the operator
// what to change if those frames are rare.
func (l *loop) checkKeyframes() error {
	var slowest *loopedVideo
	var gop time.Duration
	var anyOpen bool
	for _, v := range l.video {
		clean := v.longestGap(v.isKeyframe)
		own := clean
		if clean > codec.LongGOP {
			v.leastAccess = codec.AccessOpen
			own = v.longestGap(v.isKeyframe)
			anyOpen = anyOpen || own < clean
			if clean <= codec.LongestClosedGOP(&v.track) {
				v.leastAccess, own = codec.AccessClean, clean
			} else if own < clean {
				codec.WarnOpenGOP(v.file.log, &v.track)
			}
		}
		if own > gop {
			slowest, gop = v, own
		}
	}
	if err := l.checkAlignment(); err != nil {
		return err
	}
	if gop > codec.LongGOP {
		codec.WarnLongGOP(slowest.file.log, gop, slowest.track.FrameRate, anyOpen)
	}
	return nil
}

// checkAlignment reports the first keyframe that another rendition lacks.
func (l *loop) checkAlignment() error {
	var has, lacks *loopedVideo
	first := gopProbe
	for _, v := range l.video {
		for frame := 1; frame < len(v.times) && v.slotTime(frame) < first; frame++ {
			if !v.isKeyframe(frame) {
				continue
			}
			if other := v.lacksKeyframe(frame); other != nil {
				has, lacks, first = v, other, v.slotTime(frame)
			}
		}
	}
	if has == nil {
		return nil
	}
	const remedy = "encode all with the same -g and -sc_threshold 0"
	first = first.Round(time.Millisecond)
	shared := has.longestGap(has.isSync).Round(time.Millisecond)
	if shared > longestGroup && shared > has.longestGap(has.isKeyframe)+time.Second {
		return fmt.Errorf("%s has a keyframe at %v where %s has none, and they share none for %v; %s",
			quoteIfOdd(has.file.name), first, quoteIfOdd(lacks.file.name), shared, remedy)
	}
	l.log.Warn("keyframes differ between renditions, so viewers join and switch only where they coincide; "+remedy,
		"keyframe_in", has.file.name, "not_in", lacks.file.name, "at", first, "longest_wait", shared)
	return nil
}
