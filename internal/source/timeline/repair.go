// Package timeline repairs the timestamps of live tracks, so that a browser can play them without stalling.
package timeline

import (
	"fmt"
	"math"
	"time"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/source/codec"
)

const (
	// longestGOP is how long the video may go without a keyframe, during which nobody can join.
	longestGOP = time.Minute
	// longestClosedGap is the longest gap before a keyframe that is closed.
	longestClosedGap = time.Second
	// Changes of format are limited, because each makes a new track and sends every viewer a catalog.
	mostChanges   = 20
	changesWindow = 10 * time.Second
)

// A Repairer makes one track's samples fit to publish. Set Track before the first call of Repair.
type Repairer struct {
	// Track follows the changes of format that the samples bring.
	Track media.Track

	started  bool
	end      int64 // of the last sample
	syncedAt time.Duration

	changes      int // since changesSince
	changesSince time.Duration
}

// Repair corrects the times of the track's next sample, and sets Changed if its keyframe has
// new parameter sets. It reports whether to publish the sample. An error ends the source.
func (r *Repairer) Repair(s *media.Sample) (keep bool, err error) {
	if s.Changed == nil && s.Sync {
		if t, changed := codec.Reconfigured(&r.Track, s.Data); changed {
			s.Changed = &t
		}
	}
	if s.Changed != nil {
		r.end = media.Rescale(r.end, r.Track.Timescale, s.Changed.Timescale)
		r.Track = *s.Changed
		if at := r.Track.Time(r.end); r.changes == 0 || at-r.changesSince >= changesWindow {
			r.changes, r.changesSince = 0, at
		}
		r.changes++
		if r.changes > mostChanges {
			return false, fmt.Errorf("the %s changes its parameters more than %d times in %v", r.Track.Kind, mostChanges, changesWindow)
		}
	}
	if !r.started {
		r.started = true
		r.end, r.syncedAt = s.DecodeTime, r.Track.Time(s.DecodeTime)
	}
	if s.Duration == 0 {
		s.Duration = max(r.Track.SampleDuration, 1)
	}
	if len(s.Data) == 0 {
		return false, nil
	}
	switch r.Track.Kind {
	case media.Video:
		r.closeGap(s)
	case media.Audio:
		switch late := r.Track.Time(s.DecodeTime - r.end); {
		case s.Changed != nil:
			s.DecodeTime = max(s.DecodeTime, r.end)
		case late < -audioSlack:
			return false, nil // the audio for this time has already been sent
		case late <= audioSlack:
			s.DecodeTime = r.end
		}
	}
	r.end = s.DecodeTime + int64(s.Duration)

	at := r.Track.Time(s.DecodeTime)
	if s.Sync {
		r.syncedAt = at
	} else if at-r.syncedAt > longestGOP {
		return false, fmt.Errorf("the video has had no keyframe for %v; in OBS set Keyframe Interval to 1 s, in ffmpeg use -g", longestGOP)
	}
	return true, nil
}

// closeGap makes a frame's decode time the end of the previous frame, and keeps its presentation
// time. At a gap in decode times, as after a dropped frame, MSE would wait for a keyframe.
func (r *Repairer) closeGap(s *media.Sample) {
	late := s.DecodeTime - r.end
	offset, duration := int64(s.CompositionOffset)+late, max(int64(s.Duration)+late, 1)
	if s.Sync && r.Track.Time(late) > longestClosedGap || max(offset, duration) > math.MaxInt32 {
		return
	}
	s.DecodeTime, s.Duration, s.CompositionOffset = r.end, uint32(duration), int32(max(offset, math.MinInt32))
}
