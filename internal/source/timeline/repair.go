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
	// longestGOP is where waiting for a keyframe is given up: nobody could join meanwhile.
	longestGOP = time.Minute
	// longestBridge is the longest hole before a keyframe that is closed.
	longestBridge = time.Second
	// Each change of a track's format sends every viewer a catalog and makes a new track.
	mostChanges   = 20
	changesWindow = 10 * time.Second
)

// A Repairer makes one track's samples fit to publish. Its zero value needs only a Track.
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
		r.started, r.end, r.syncedAt = true, s.DecodeTime, r.Track.Time(s.DecodeTime)
	}
	if s.Duration == 0 {
		s.Duration = max(r.Track.SampleDuration, 1)
	}
	if len(s.Data) == 0 {
		return false, nil
	}
	switch r.Track.Kind {
	case media.Video:
		r.abut(s)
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

	if at := r.Track.Time(s.DecodeTime); s.Sync {
		r.syncedAt = at
	} else if at-r.syncedAt > longestGOP {
		return false, fmt.Errorf("the video has had no keyframe for %v; in OBS set Keyframe Interval to 1 s, in ffmpeg use -g", longestGOP)
	}
	return true, nil
}

// abut has a frame decoded where the one before it ends, and shown when it was
// meant to be. At a hole, as after a dropped frame, MSE would wait for a keyframe.
func (r *Repairer) abut(s *media.Sample) {
	late := s.DecodeTime - r.end
	offset, duration := int64(s.CompositionOffset)+late, max(int64(s.Duration)+late, 1)
	if s.Sync && r.Track.Time(late) > longestBridge || max(offset, duration) > math.MaxInt32 {
		return
	}
	s.DecodeTime, s.Duration, s.CompositionOffset = r.end, uint32(duration), int32(max(offset, math.MinInt32))
}
