package broadcast

import (
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/playahead/playahead/internal/moqt/wire"
)

// A Registry holds the broadcasts by name. Its zero value is empty and ready.
type Registry struct {
	Cache Cache

	mu       sync.Mutex
	byName   map[string]*Broadcast
	fallback Router
}

// A Router has broadcasts that nobody has claimed by name, such as all those of an edge's upstream.
// The registry calls it with its own lock held.
type Router interface {
	// Open is Registry.Open for the router's broadcasts.
	Open(wire.Track) (*Broadcast, *Track)
	// Routed returns the broadcasts that are being asked for.
	Routed() []*Broadcast
}

// NewBroadcast returns a broadcast with no Content yet, which shares the cache but is not registered.
func (r *Registry) NewBroadcast(name string) *Broadcast {
	return &Broadcast{Name: name, cache: &r.Cache}
}

// SetFallback gives the router of every name that has no other.
func (r *Registry) SetFallback(router Router) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.fallback = router
}

// Open returns a track and its broadcast. Either is nil if it does not exist.
func (r *Registry) Open(name wire.Track) (*Broadcast, *Track) {
	r.mu.Lock()
	defer r.mu.Unlock()
	b := r.byName[name.Namespace.String()]
	if b == nil {
		return r.openRouted(name)
	}
	if !b.Begun() {
		return nil, nil
	}
	return b, b.Track(name.Name)
}

// openRouted asks the router that has the longest prefix of the track's namespace.
func (r *Registry) openRouted(name wire.Track) (*Broadcast, *Track) {
	router, namespace := r.fallback, name.Namespace
	for n := 1; n < len(namespace); n++ {
		if b := r.byName[namespace[:n].String()]; b != nil && b.owner != nil && b.owner.router != nil {
			router = b.owner.router
		}
	}
	if router == nil || checkName(namespace.String()) != nil {
		return nil, nil
	}
	return router.Open(name)
}

// List returns, by name, the broadcasts that have begun and those whose catalog has come from the fallback.
func (r *Registry) List() []*Broadcast {
	r.mu.Lock()
	defer r.mu.Unlock()
	list := slices.DeleteFunc(slices.Collect(maps.Values(r.byName)), func(b *Broadcast) bool { return !b.Begun() })
	if r.fallback != nil {
		for _, b := range r.fallback.Routed() {
			if r.byName[b.Name] == nil && len(b.TrackNames()) > 0 {
				list = append(list, b)
			}
		}
	}
	slices.SortFunc(list, func(a, b *Broadcast) int { return strings.Compare(a.Name, b.Name) })
	return list
}
