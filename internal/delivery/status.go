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

// An Observer hears of a viewer's events, on its goroutine.
type Observer interface {
	// Reported follows each report, which is valid until it returns.
	Reported(track string, r *mmf.Report)
	// Decided follows each change of the renditions to send.
	Decided()
	// Sampled comes once a second.
	Sampled(*Status)
	Switched(kind media.Kind, up bool)
	Dropped(kind media.Kind)
}

// Status is a snapshot of a viewer.
type Status struct {
	Broadcast       string
	Tracks, Sending []string // subscribed, and chosen among those
	Whole           []string // those of Tracks of which all is to be sent
	Feedback        []FeedbackStatus
	Counts
	// OnlyPublishes says that the peer is a publisher and no viewer.
	OnlyPublishes bool

	RTT    time.Duration
	Window int // QUIC's congestion window, in bytes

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
		if ahead, has := f.Latest.Metric(mmf.MetricPlayoutAheadMS); has && slices.Contains(s.Sending, f.Track) && (!known || ahead < ms) {
			ms, known = ahead, true
		}
	}
	return ms, known
}

// Status may be called from any goroutine. The caller must not change its slices.
func (v *Viewer) Status() Status {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.status
}

func (v *Viewer) publishStatus() {
	stats := v.conn.Stats()
	s := Status{Counts: v.counts, OnlyPublishes: v.ingress != nil && len(v.lanes) == 0, RTT: stats.SmoothedRTT, Window: stats.Window}
	for _, l := range v.lanes {
		s.addLane(l)
	}
	if l := v.loop; l != nil {
		s.Decision, s.Video, s.Audio, s.Keyframe = new(l.decision), l.video.choice(), l.audio.choice(), l.sends.keyframe
	}
	v.statusAt = v.now
	v.mu.Lock()
	defer v.mu.Unlock()
	v.status = s
}

func (s *Status) addLane(l *lane) {
	if s.Broadcast = l.chosen.broadcast.Name; l.kind == "" {
		return
	}
	for _, sub := range l.members {
		if s.Tracks = append(s.Tracks, sub.track.Name); sub == l.sending && sub.forward && l.reduced != abr.Off {
			s.Sending = append(s.Sending, sub.track.Name)
		}
		if sub == l.chosen && l.reduced == 0 {
			s.Whole = append(s.Whole, sub.track.Name)
		}
		if f := sub.feedback; f != nil {
			latest := f.report
			latest.Entries, latest.Metrics = slices.Clone(latest.Entries), slices.Clone(latest.Metrics)
			s.Feedback = append(s.Feedback, FeedbackStatus{sub.track.Name, f.FeedbackCounts, latest, f.at})
		}
	}
}

func (l *lane) choice() string {
	switch {
	case l == nil:
		return ""
	case l.reduced == abr.Stills:
		return "keyframes only"
	case l.reduced == abr.Off:
		return "off"
	}
	return l.chosen.track.Name
}
