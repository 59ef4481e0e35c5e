package server

import (
	"time"

	"github.com/playahead/playahead/internal/delivery"
	"github.com/playahead/playahead/internal/session"
	"github.com/playahead/playahead/mmf"
)

// A Session is a snapshot of one viewer, as /api/sessions shows it. A pointer
// is nil where the figure is not known.
type Session struct {
	ID uint64 `json:"id"`
	// Viewer is the label that the player gave with /moq?viewer=.
	Viewer    string `json:"viewer"`
	Broadcast string `json:"broadcast"`
	// CanThrottle says that the server has a throttle, and the session a key for it.
	CanThrottle bool `json:"canThrottle"`
	// Tracks are the media tracks subscribed to, and Sending those chosen among them.
	Tracks  []string `json:"tracks"`
	Sending []string `json:"sending"`

	Reports uint64 `json:"reports"`
	// PlayoutAheadMs is the lowest among the tracks being sent.
	PlayoutAheadMs        *uint64   `json:"playoutAheadMs"`
	EstimateBps           int64     `json:"estimateBps"`
	ReceiverEstimateBps   int64     `json:"receiverEstimateBps"`
	RTTMs                 float64   `json:"rttMs"`
	CongestionWindowBytes int       `json:"congestionWindowBytes"`
	Decision              *Decision `json:"decision"`

	Switches      int `json:"switches"`
	DroppedGroups int `json:"droppedGroups"`
	PaddingBytes  int `json:"paddingBytes"`

	LastKeyframe *SendStats      `json:"lastKeyframe"`
	Feedback     []TrackFeedback `json:"feedback"`
}

// A Decision is what the server sends a viewer from the next group on, and how fast.
type Decision struct {
	// Video and Audio are track names. Video can also be "off".
	Video  string `json:"video"`
	Audio  string `json:"audio"`
	Reason string `json:"reason"`

	TargetBitrateBps int64   `json:"targetBitrateBps"`
	PacingGain       float64 `json:"pacingGain"`
	PacingRateBps    int64   `json:"pacingRateBps"`
}

// SendStats say how one object crossed the network (MMF section 8.1.3).
type SendStats struct {
	Track       string `json:"track"`
	Group       uint64 `json:"group"`
	Bytes       int    `json:"bytes"`
	SentPackets int    `json:"sentPackets"`
	LostPackets int    `json:"lostPackets"`
	// DeliveryMs runs from the first packet's sending to the last one's acknowledgement.
	DeliveryMs float64 `json:"deliveryMs"`
}

// TrackFeedback is what a viewer has reported about one track. The counts are totals.
type TrackFeedback struct {
	Track   string `json:"track"`
	Reports uint64 `json:"reports"`
	Late    uint64 `json:"late"`
	Lost    uint64 `json:"lost"`
	// StalledReports had a PLAYOUT_AHEAD_MS of 0.
	StalledReports uint64 `json:"stalledReports"`
	// IgnoredReports were malformed, repeated or too frequent.
	IgnoredReports uint64         `json:"ignoredReports"`
	Latest         *ReportSummary `json:"latest"`
	// MissedReports never arrived, to judge by the gaps in the sequence numbers.
	MissedReports uint64 `json:"missedReports"`
}

// A ReportSummary is a report without its entries.
type ReportSummary struct {
	Sequence            uint64  `json:"sequence"`
	AgeMs               float64 `json:"ageMs"`
	IntervalMs          float64 `json:"intervalMs"`
	Received            uint64  `json:"received"`
	Late                uint64  `json:"late"`
	Lost                uint64  `json:"lost"`
	InterArrivalDeltaMs float64 `json:"interArrivalDeltaMs"`
	PlayoutAheadMs      *uint64 `json:"playoutAheadMs"`
	BandwidthKbps       *uint64 `json:"bandwidthKbps"`
}

// Feedback is a report, with the session and decision that it found.
type Feedback struct {
	Session Session
	Track   string
	// Report is valid until the callback returns, and must not be changed.
	Report *mmf.Report
}

// Sessions returns the open sessions, oldest first.
func (s *Server) Sessions() []Session { return s.snapshots("") }

func (s *Server) snapshots(label string) []Session {
	sessions := []Session{}
	for _, v := range s.sessions.Viewers(label) {
		sessions = append(sessions, snapshot(v, new(v.Status())))
	}
	return sessions
}

func snapshot(v *session.Session, status *delivery.Status) Session {
	s := Session{
		ID: v.ID, Viewer: v.Label, Broadcast: status.Broadcast, CanThrottle: v.Throttled,
		Tracks: append([]string{}, status.Tracks...), Sending: append([]string{}, status.Sending...),
		PlayoutAheadMs: known(status.PlayoutAhead()), RTTMs: milliseconds(status.RTT), CongestionWindowBytes: status.Window,
		Switches: status.Switches, DroppedGroups: status.DroppedGroups, PaddingBytes: status.PaddingBytes,
		Feedback: []TrackFeedback{},
	}
	if d := status.Decision; d != nil {
		s.EstimateBps, s.ReceiverEstimateBps = int64(d.Estimate), int64(d.ReceiverEstimate)
		s.Decision = &Decision{status.Video, status.Audio, d.Reason, int64(d.TargetBitrate), d.PacingGain, int64(d.PacingRate)}
	}
	if k := status.Keyframe; k.Size > 0 {
		s.LastKeyframe = &SendStats{k.Track, k.Group, k.Size, k.SentPackets, k.LostPackets, milliseconds(k.AllAcked.Sub(k.FirstSent))}
	}
	for _, f := range status.Feedback {
		s.Reports += f.Reports
		s.Feedback = append(s.Feedback, TrackFeedback{f.Track, f.Reports, f.Late, f.Lost, f.StalledReports, f.Ignored, summarize(&f), f.Missed})
	}
	return s
}

func summarize(f *delivery.FeedbackStatus) *ReportSummary {
	if f.Reports == 0 {
		return nil
	}
	r := &f.Latest
	return &ReportSummary{
		Sequence: r.Sequence, AgeMs: milliseconds(time.Since(f.At)), IntervalMs: milliseconds(r.Summary.Interval),
		Received: r.Summary.Received, Late: r.Summary.Late, Lost: r.Summary.Lost, InterArrivalDeltaMs: milliseconds(r.Summary.InterArrivalDelta),
		PlayoutAheadMs: known(r.Metric(mmf.MetricPlayoutAheadMS)), BandwidthKbps: known(r.Metric(mmf.MetricBandwidthKbps)),
	}
}

func known(value uint64, is bool) *uint64 {
	if !is {
		return nil
	}
	return &value
}

func milliseconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }
