package mp4

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"log/slog"
	"math"
	"time"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/source/codec"
)

const (
	// gopProbe is how much of the start is examined.
	gopProbe = 45 * time.Second
	// longGOP is where joining and switching get noticeably slow. 120 frames at
	// 29.97 fps still pass.
	longGOP = 4100 * time.Millisecond
	// longestGroup is where a group gets too long to hold and to catch up on.
	longestGroup = 12 * time.Second
)

// openGOPPatience is how far apart the keyframes of closed GOPs may be before those
// of open ones are used too. HEVC defines how to start at them. In AVC, Chromium's
// software decoder gives up at some, so even a very long group is the lesser evil.
func openGOPPatience(t *media.Track) time.Duration {
	if codec.Family(t.Codec) == "avc" {
		return 40 * time.Second
	}
	return longGOP
}

func warnOpenGOP(log *slog.Logger, t *media.Track) {
	effect := "a viewer may miss a few frames on joining or switching"
	if codec.Family(t.Codec) == "avc" {
		effect = "some browsers fail to join or switch"
	}
	log.Warn("the video has open GOPs, so " + effect + "; encode it with ffmpeg's -flags +cgop")
}

func warnLongGOP(log *slog.Logger, gop time.Duration, frameRate float64, anyOpen bool) {
	setting := fmt.Sprintf("in OBS set Keyframe Interval to 1 s, in ffmpeg use -g %.0f", math.Round(cmp.Or(frameRate, 30)))
	if anyOpen {
		setting += " -flags +cgop"
	}
	log.Warn("keyframes are far apart, so viewers join and switch slowly; "+setting, "gop", gop.Round(100*time.Millisecond))
}

// SyncChecker decides Sample.Sync for one track of a live input, which cannot be
// examined ahead. It believes the bitstream over the container, and accepts the
// keyframes of open GOPs once closed ones turn out to be rare.
type SyncChecker struct {
	track      media.Track
	log        *slog.Logger
	least      access
	started    bool
	lastSync   time.Duration
	warnedLong bool
}

// NewSyncChecker returns a checker that warns once about each fault.
func NewSyncChecker(t media.Track, log *slog.Logger) *SyncChecker {
	return &SyncChecker{track: t, log: log.With("track", t.Name), least: accessClean}
}

// Check takes every sample in order, with the container's flag in Sync, and corrects it.
func (c *SyncChecker) Check(s *media.Sample) {
	if c.track.Kind == media.Audio {
		s.Sync = true
		return
	}
	found := classify(codec.Family(c.track.Codec), io.NewSectionReader(bytes.NewReader(s.Data), 0, int64(len(s.Data))), s.Sync)
	at := c.track.Time(s.DecodeTime)
	isOverdue := c.started && at-c.lastSync > longGOP
	switch {
	case found == accessOpen && c.least == accessClean && (!c.started || at-c.lastSync > openGOPPatience(&c.track)):
		c.least = accessOpen
		warnOpenGOP(c.log, &c.track)
	case found >= c.least && isOverdue && !c.warnedLong:
		c.warnedLong = true
		warnLongGOP(c.log, at-c.lastSync, c.track.FrameRate, false)
	}
	if s.Sync = found >= c.least; s.Sync {
		c.started, c.lastSync = true, at
	}
}

// longestGap returns the longest stretch of the start without a frame that qualifies.
func (v *videoReel) longestGap(qualifies func(frame int) bool) time.Duration {
	var longest, last time.Duration
	for frame := range v.times {
		at := v.slotTime(frame)
		if at > gopProbe {
			return max(longest, at-last)
		}
		if qualifies(frame) {
			longest, last = max(longest, at-last), at
		}
	}
	return max(longest, v.track.Time(v.length)-last)
}

// checkKeyframes decides which frames open groups, and tells the operator what
// to change if they are rare.
func (l *loop) checkKeyframes() error {
	var slowest *videoReel
	var gop time.Duration
	var anyOpen bool
	for _, v := range l.video {
		clean := v.longestGap(v.isKeyframe)
		own := clean
		if clean > longGOP {
			v.least = accessOpen
			own = v.longestGap(v.isKeyframe)
			anyOpen = anyOpen || own < clean
			if clean <= openGOPPatience(&v.track) {
				v.least, own = accessClean, clean
			} else if own < clean {
				warnOpenGOP(v.file.log, &v.track)
			}
		}
		if own > gop {
			slowest, gop = v, own
		}
	}
	if err := l.checkAlignment(); err != nil {
		return err
	}
	if gop > longGOP {
		warnLongGOP(slowest.file.log, gop, slowest.track.FrameRate, anyOpen)
	}
	return nil
}

// checkAlignment reports the first keyframe that another rendition lacks.
func (l *loop) checkAlignment() error {
	var has, lacks *videoReel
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
