package live

import (
	"fmt"
	"math"
	"time"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/source/mp4"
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

// A timeline makes one track's samples fit to publish.
type timeline struct {
	track    media.Track
	started  bool
	end      int64 // of the last sample
	syncedAt time.Duration

	changes      int // since changesSince
	changesSince time.Duration
}

func newTimelines(tracks []media.Track) []timeline {
	lines := make([]timeline, len(tracks))
	for i, t := range tracks {
		lines[i].track = t
	}
	return lines
}

// repair reports whether the sample is to be published.
func (l *timeline) repair(s *media.Sample) (keep bool, err error) {
	if s.Changed == nil && s.Sync {
		if t, changed := mp4.Reconfigured(&l.track, s.Data); changed {
			s.Changed = &t
		}
	}
	if s.Changed != nil {
		l.end, l.track = media.Rescale(l.end, l.track.Timescale, s.Changed.Timescale), *s.Changed
		if at := l.track.Time(l.end); l.changes == 0 || at-l.changesSince >= changesWindow {
			l.changes, l.changesSince = 0, at
		}
		if l.changes++; l.changes > mostChanges {
			return false, fmt.Errorf("the %s changes its parameters more than %d times in %v", l.track.Kind, mostChanges, changesWindow)
		}
	}
	if !l.started {
		l.started, l.end, l.syncedAt = true, s.DecodeTime, l.track.Time(s.DecodeTime)
	}
	if s.Duration == 0 {
		s.Duration = max(l.track.SampleDuration, 1)
	}
	switch {
	case len(s.Data) == 0:
		return false, nil
	case l.track.Kind == media.Video:
		l.abut(s)
	case s.Changed != nil:
		s.DecodeTime = max(s.DecodeTime, l.end)
	case l.track.Time(s.DecodeTime-l.end) < -mp4.AudioSlack:
		return false, nil // that much sound has gone out already
	case l.track.Time(s.DecodeTime-l.end) <= mp4.AudioSlack:
		s.DecodeTime = l.end
	}
	l.end = s.DecodeTime + int64(s.Duration)

	if at := l.track.Time(s.DecodeTime); s.Sync {
		l.syncedAt = at
	} else if at-l.syncedAt > longestGOP {
		return false, fmt.Errorf("the video has had no keyframe for %v; in OBS set Keyframe Interval to 1 s, in ffmpeg use -g", longestGOP)
	}
	return true, nil
}

// abut has a frame decoded where the one before it ends, and shown when it was
// meant to be. At a hole, as after a dropped frame, MSE would wait for a keyframe.
func (l *timeline) abut(s *media.Sample) {
	late := s.DecodeTime - l.end
	offset, duration := int64(s.CompositionOffset)+late, max(int64(s.Duration)+late, 1)
	if s.Sync && l.track.Time(late) > longestBridge || max(offset, duration) > math.MaxInt32 {
		return
	}
	s.DecodeTime, s.Duration, s.CompositionOffset = l.end, uint32(duration), int32(max(offset, math.MinInt32))
}
