package delivery

import (
	"slices"
	"time"

	"github.com/playahead/playahead/internal/abr"
	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/mmf"
)

// statusInterval is how old a Status may get while media flows.
const statusInterval = 250 * time.Millisecond

// An Observer hears of a Sender's events, on the session's goroutine. The arguments are valid until it returns.
type Observer interface {
	// Reported follows each report.
	Reported(s *Status, track string, r *mmf.Report)
	// Decided follows each change of the renditions to send.
	Decided(*Status)
	// Sampled comes once a second.
	Sampled(*Status)
	Switched(kind media.Kind, up bool)
	Dropped(kind media.Kind)
}

// Status is a snapshot of a Sender.
type Status struct {
	Broadcast       string
	Tracks, Sending []string // subscribed, and chosen among those
	Whole           []string // the tracks that are to be sent in full
	Feedback        []FeedbackStatus
	Counts

	RTT    time.Duration
	Window int // the congestion window, in bytes

	// Decision is nil without MMF. Video and Audio name its rungs.
	Decision     *abr.Decision
	Video, Audio string
	Keyframe     SendStats
}

// Counts are a session's totals.
type Counts struct{ Switches, DroppedGroups, PaddingBytes int }

// FeedbackCounts are a feedback track's totals.
type FeedbackCounts struct {
	Reports, Late, Lost uint64
	StalledReports      uint64 // with a PLAYOUT_AHEAD_MS of 0
	Missed              uint64 // gaps in the sequence numbers
	Ignored             uint64 // malformed, repeated or too frequent
}

// FeedbackStatus is one feedback track's.
type FeedbackStatus struct {
	Track string
	FeedbackCounts
	Latest mmf.Report
	At     time.Time
}

// PlayoutAhead returns the lowest PLAYOUT_AHEAD_MS of the tracks being sent, if any is known.
func (s *Status) PlayoutAhead() (ms uint64, known bool) {
	for _, f := range s.Feedback {
		if ahead, has := f.Latest.Metric(mmf.MetricPlayoutAheadMS); has && ahead <= maxAheadMs && slices.Contains(s.Sending, f.Track) && (!known || ahead < ms) {
			ms, known = ahead, true
		}
	}
	return ms, known
}

// Status may be called from any goroutine. The caller must not change its slices.
func (s *Sender) Status() Status {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.status
}

func (s *Sender) publishStatus() {
	stats := s.endpoint.Conn.Stats()
	status := Status{Counts: s.counts, RTT: stats.SmoothedRTT, Window: stats.Window}
	for _, set := range s.sets {
		status.Broadcast = set.chosen.broadcast.Name
		if set.kind != "" {
			status.addSet(set)
		}
	}
	s.control.describe(&status)
	s.statusAt = s.now()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.status = status
}

func (s *Status) addSet(set *switchingSet) {
	for _, sub := range set.members {
		name := sub.track.Name
		s.Tracks = append(s.Tracks, name)
		if sub == set.sending && sub.forward && !set.off {
			s.Sending = append(s.Sending, name)
		}
		if sub == set.chosen && !set.off {
			s.Whole = append(s.Whole, name)
		}
		if f := sub.feedback; f != nil {
			latest := f.latest
			latest.Entries, latest.Metrics = slices.Clone(latest.Entries), slices.Clone(latest.Metrics)
			s.Feedback = append(s.Feedback, FeedbackStatus{name, f.FeedbackCounts, latest, f.at})
		}
	}
}
