package codec

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"log/slog"
	"math"
	"time"

	"github.com/playahead/playahead/internal/media"
)

// LongGOP is the GOP length above which joining and switching are noticeably
// slow. It is just above 120 frames at 29.97 fps.
const LongGOP = 4100 * time.Millisecond

// LongestClosedGOP is how far apart the keyframes of closed GOPs may be before the
// keyframes of open GOPs are used too. HEVC defines how to start at an open GOP. In
// AVC, Chromium's software decoder fails at some, so even a very long group is better.
func LongestClosedGOP(t *media.Track) time.Duration {
	if Family(t.Codec) == "avc" {
		return 40 * time.Second
	}
	return LongGOP
}

// WarnOpenGOP tells the operator that groups start at open GOPs, and how to avoid that.
func WarnOpenGOP(log *slog.Logger, t *media.Track) {
	effect := "a viewer may miss a few frames on joining or switching"
	if Family(t.Codec) == "avc" {
		effect = "some browsers fail to join or switch"
	}
	log.Warn("the video has open GOPs, so " + effect + "; encode it with ffmpeg's -flags +cgop")
}

// WarnLongGOP tells the operator that keyframes are far apart, and what to set.
func WarnLongGOP(log *slog.Logger, gop time.Duration, frameRate float64, anyOpen bool) {
	setting := fmt.Sprintf("in OBS set Keyframe Interval to 1 s, in ffmpeg use -g %.0f", math.Round(cmp.Or(frameRate, 30)))
	if anyOpen {
		setting += " -flags +cgop"
	}
	log.Warn("keyframes are far apart, so viewers join and switch slowly; "+setting, "gop", gop.Round(100*time.Millisecond))
}

// SyncChecker decides Sample.Sync for one track of a live input, which cannot
// be examined ahead. It trusts the bitstream over the container, and accepts
// the keyframes of open GOPs once closed GOPs turn out to be rare.
type SyncChecker struct {
	track       media.Track
	log         *slog.Logger
	leastAccess Access
	started     bool
	lastSync    time.Duration
	warnedLong  bool
}

// NewSyncChecker returns a checker that warns once about each fault.
func NewSyncChecker(t media.Track, log *slog.Logger) *SyncChecker {
	return &SyncChecker{track: t, log: log.With("track", t.Name), leastAccess: AccessClean}
}

// Check corrects s.Sync, which must hold the container's flag. It needs every sample, in order.
func (c *SyncChecker) Check(s *media.Sample) {
	if c.track.Kind != media.Video {
		s.Sync = true // only video frames depend on earlier ones
		return
	}
	found := Classify(Family(c.track.Codec), io.NewSectionReader(bytes.NewReader(s.Data), 0, int64(len(s.Data))), s.Sync)
	at := c.track.Time(s.DecodeTime)
	isOverdue := c.started && at-c.lastSync > LongGOP
	switch {
	case found == AccessOpen && c.leastAccess == AccessClean && (!c.started || at-c.lastSync > LongestClosedGOP(&c.track)):
		c.leastAccess = AccessOpen
		WarnOpenGOP(c.log, &c.track)
	case found >= c.leastAccess && isOverdue && !c.warnedLong:
		c.warnedLong = true
		WarnLongGOP(c.log, at-c.lastSync, c.track.FrameRate, false)
	}
	s.Sync = found >= c.leastAccess
	if s.Sync {
		c.started, c.lastSync = true, at
	}
}
