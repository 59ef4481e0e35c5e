package server

import (
	"cmp"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/playahead/playahead/internal/delivery"
	"github.com/playahead/playahead/internal/ingest"
	"github.com/playahead/playahead/mmf"
)

// viewers are the open sessions.
type viewers struct {
	mu     sync.Mutex
	open   map[*viewer]chan struct{} // closed when the session ends
	lastID uint64
}

// A viewer is a session, and the observer of its events.
type viewer struct {
	*delivery.Viewer
	server *Server
	id     uint64
	label  string
	link   *ownLink // nil if it cannot be throttled
}

func (vs *viewers) add(v *viewer) (remove func()) {
	vs.mu.Lock()
	defer vs.mu.Unlock()
	if vs.open == nil {
		vs.open = map[*viewer]chan struct{}{}
	}
	vs.lastID++
	v.id, vs.open[v] = vs.lastID, make(chan struct{})
	return func() {
		vs.mu.Lock()
		defer vs.mu.Unlock()
		close(vs.open[v])
		delete(vs.open, v)
	}
}

func (vs *viewers) list() []*viewer {
	vs.mu.Lock()
	defer vs.mu.Unlock()
	list := slices.SortedFunc(maps.Keys(vs.open), func(a, b *viewer) int { return cmp.Compare(a.id, b.id) })
	return slices.DeleteFunc(list, func(v *viewer) bool { return v.Status().OnlyPublishes })
}

// awaitNone waits for the sessions that are open now.
func (vs *viewers) awaitNone() {
	vs.mu.Lock()
	ends := slices.Collect(maps.Values(vs.open))
	vs.mu.Unlock()
	for _, end := range ends {
		<-end
	}
}

// refusedViewer counts each refusal, and logs one a minute.
func (s *Server) refusedViewer() {
	s.metrics.refusals.Inc()
	if last := s.fullAt.Load(); (last == nil || time.Since(*last) >= time.Minute) && s.fullAt.CompareAndSwap(last, new(time.Now())) {
		s.log.Warn("the server is full and refuses viewers", "limit", s.config.MaxViewers)
	}
}

func (v *viewer) Reported(track string, r *mmf.Report) {
	v.server.metrics.reports.Inc()
	if callback := v.server.config.OnFeedback; callback != nil {
		callback(Feedback{Session: v.session(), Track: track, Report: r})
	}
}

func (v *viewer) Decided() {
	session := v.session()
	d := session.Decision
	v.server.log.Debug("changed renditions", "session", v.id, "video", d.Video, "audio", d.Audio, "reason", d.Reason)
	if callback := v.server.config.OnDecision; callback != nil {
		callback(session)
	}
}

func (v *viewer) Sampled(s *delivery.Status) { v.server.metrics.observe(s) }

func (v *viewer) Switched(kind ingest.Kind, up bool) {
	direction := "down"
	if up {
		direction = "up"
	}
	v.server.metrics.switches.WithLabelValues(string(kind), direction).Inc()
}

func (v *viewer) Dropped(kind ingest.Kind) {
	v.server.metrics.drops.WithLabelValues(cmp.Or(string(kind), "catalog")).Inc()
}
