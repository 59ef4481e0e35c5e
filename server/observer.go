package server

import (
	"cmp"

	"github.com/playahead/playahead/internal/delivery"
	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/session"
	"github.com/playahead/playahead/mmf"
)

// An observer passes one session's events to the metrics, the log and the config's callbacks.
type observer struct {
	*Server
	session *session.Session
}

func (o observer) Reported(status *delivery.Status, track string, r *mmf.Report) {
	o.metrics.reports.Inc()
	if o.config.OnFeedback != nil {
		o.config.OnFeedback(Feedback{Session: snapshot(o.session, status), Track: track, Report: r})
	}
}

func (o observer) Decided(status *delivery.Status) {
	o.log.Debug("changed renditions", "session", o.session.ID, "video", status.Video, "audio", status.Audio, "reason", status.Decision.Reason)
	if o.config.OnDecision != nil {
		o.config.OnDecision(snapshot(o.session, status))
	}
}

func (o observer) Sampled(status *delivery.Status) { o.metrics.observe(status) }

func (o observer) Switched(kind media.Kind, up bool) {
	direction := "down"
	if up {
		direction = "up"
	}
	o.metrics.switches.WithLabelValues(string(kind), direction).Inc()
}

func (o observer) Dropped(kind media.Kind) {
	o.metrics.drops.WithLabelValues(cmp.Or(string(kind), "catalog")).Inc()
}
