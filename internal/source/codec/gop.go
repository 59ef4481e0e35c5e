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

// LongGOP is where joining and switching get noticeably slow. 120 frames at
// 29.97 fps still pass.
const LongGOP = 4100 * time.Millisecond

// LongestClosedGOP is how far apart the keyframes of closed GOPs may be before those
// of open ones are used too. HEVC defines how to start at them. In AVC, Chromium's
// software decoder gives up at some, so even a very long group is the lesser evil.
func LongestClosedGOP(t *media.Track) time.Duration {
	if Family(t.Codec) == "avc" {
		return 40 * time.Second
	}
	return LongGOP
}

func WarnOpenGOP(log *slog.Logger, t *media.Track) {
	effect := "a viewer may miss a few frames on joining or switching"
	if Family(t.Codec) == "avc" {
		effect = "some browsers fail to join or switch"
	}
	log.Warn("the video has open GOPs, so " + effect + "; encode it with ffmpeg's -flags +cgop")
}

func WarnLongGOP(log *slog.Logger, gop time.Duration, frameRate float64, anyOpen bool) {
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
	least      Access
	started    bool
	lastSync   time.Duration
	warnedLong bool
}

// NewSyncChecker returns a checker that warns once about each fault.
func NewSyncChecker(t media.Track, log *slog.Logger) *SyncChecker {
	return &SyncChecker{track: t, log: log.With("track", t.Name), least: AccessClean}
}

// Check takes every sample in order, with the container's flag in Sync, and corrects it.
func (c *SyncChecker) Check(s *media.Sample) {
	if c.track.Kind != media.Video {
		s.Sync = true // only video frames depend on earlier ones
		return
	}
	found := Classify(Family(c.track.Codec), io.NewSectionReader(bytes.NewReader(s.Data), 0, int64(len(s.Data))), s.Sync)
	at := c.track.Time(s.DecodeTime)
	isOverdue := c.started && at-c.lastSync > LongGOP
	switch {
	case found == AccessOpen && c.least == AccessClean && (!c.started || at-c.lastSync > LongestClosedGOP(&c.track)):
		c.least = AccessOpen
		WarnOpenGOP(c.log, &c.track)
	case found >= c.least && isOverdue && !c.warnedLong:
		c.warnedLong = true
		WarnLongGOP(c.log, at-c.lastSync, c.track.FrameRate, false)
	}
	s.Sync = found >= c.least
	if s.Sync {
		c.started, c.lastSync = true, at
	}
}
