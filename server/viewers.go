package server

import (
	"cmp"
	"crypto/sha256"
	"maps"
	"slices"
	"sync"

	"github.com/playahead/playahead/internal/delivery"
	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/mmf"
)

// viewers are the open sessions.
type viewers struct {
	mu     sync.Mutex
	open   map[*viewer]chan struct{} // closed when the session ends
	lastID uint64
	// Each watch page asks for its own session several times a second, so none is searched for.
	byHandle map[handle][]*viewer // oldest first
}

// A handle is a label, or the digest of a throttle's key, so that the time of a look-up tells nothing of the key.
type handle struct {
	label string
	key   [sha256.Size]byte
}

func keyHandle(key string) handle { return handle{key: sha256.Sum256([]byte(key))} }

// A viewer is a session, and the observer of its events.
type viewer struct {
	*delivery.Viewer
	server *Server
	id     uint64
	label  string
	link   *ownLink // nil if it cannot be throttled
}

func (v *viewer) handles() (handles []handle) {
	if v.label != "" {
		handles = append(handles, handle{label: v.label})
	}
	if v.link != nil {
		handles = append(handles, keyHandle(v.link.key))
	}
	return handles
}

func (vs *viewers) add(v *viewer) (remove func()) {
	vs.mu.Lock()
	defer vs.mu.Unlock()
	if vs.open == nil {
		vs.open, vs.byHandle = map[*viewer]chan struct{}{}, map[handle][]*viewer{}
	}
	vs.lastID++
	v.id, vs.open[v] = vs.lastID, make(chan struct{})
	for _, h := range v.handles() {
		vs.byHandle[h] = append(vs.byHandle[h], v)
	}
	return func() {
		vs.mu.Lock()
		defer vs.mu.Unlock()
		close(vs.open[v])
		delete(vs.open, v)
		for _, h := range v.handles() {
			if vs.byHandle[h] = slices.DeleteFunc(vs.byHandle[h], func(other *viewer) bool { return other == v }); len(vs.byHandle[h]) == 0 {
				delete(vs.byHandle, h)
			}
		}
	}
}

// list returns the sessions that are not only publishers, oldest first, as does find.
func (vs *viewers) list() []*viewer {
	vs.mu.Lock()
	defer vs.mu.Unlock()
	return watching(slices.SortedFunc(maps.Keys(vs.open), func(a, b *viewer) int { return cmp.Compare(a.id, b.id) }))
}

func (vs *viewers) find(h handle) []*viewer {
	vs.mu.Lock()
	defer vs.mu.Unlock()
	return watching(slices.Clone(vs.byHandle[h]))
}

func watching(list []*viewer) []*viewer {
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

func (s *Server) refusedViewer() {
	s.metrics.refusals.Inc()
	s.repeats.warn("the server is full and refuses viewers", "limit", s.config.MaxViewers)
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

func (v *viewer) Switched(kind media.Kind, up bool) {
	direction := "down"
	if up {
		direction = "up"
	}
	v.server.metrics.switches.WithLabelValues(string(kind), direction).Inc()
}

func (v *viewer) Dropped(kind media.Kind) {
	v.server.metrics.drops.WithLabelValues(cmp.Or(string(kind), "catalog")).Inc()
}
