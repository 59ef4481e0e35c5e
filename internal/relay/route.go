package relay

import (
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/moqt/wire"
)

// A route leads to a MOQT peer that has the tracks of some namespaces. Whoever
// holds the route pulls the tracks that viewers want. It implements broadcast.Router.
type route struct {
	registry *broadcast.Registry
	// wake tells the holder to look at changed.
	wake    func()
	changed atomic.Bool
	// announced says that the peer may be asked for any track, and not only push them.
	announced atomic.Bool

	mu    sync.Mutex // taken before any content's
	below map[string]*content
}

func newRoute(registry *broadcast.Registry, wake func()) *route {
	return &route{registry: registry, wake: wake, below: map[string]*content{}}
}

func (r *route) notify() {
	r.changed.Store(true)
	r.wake()
}

// Open holds mu until the track exists, as a sweep forgets a broadcast that has no track.
func (r *route) Open(track wire.Track) (*broadcast.Broadcast, *broadcast.Track) {
	r.mu.Lock()
	defer r.mu.Unlock()
	name := track.Namespace.String()
	if r.below[name] == nil {
		if len(r.below) >= maxRouted {
			return nil, nil
		}
		b := r.registry.NewBroadcast(name)
		r.below[name] = newContent(b, r, track.Namespace)
		b.Content = r.below[name]
	}
	return r.below[name].broadcast, r.below[name].Track(track.Name)
}

func (r *route) Routed() (broadcasts []*broadcast.Broadcast) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, c := range r.below {
		broadcasts = append(broadcasts, c.broadcast)
	}
	return broadcasts
}

// sweep returns the tracks that are wanted, and ends those that no longer are.
func (r *route) sweep(now time.Time) (wanted []*track) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, name := range slices.Sorted(maps.Keys(r.below)) {
		tracks := r.below[name].sweep(r, now)
		if len(tracks) == 0 {
			delete(r.below, name)
		}
		wanted = append(wanted, tracks...)
	}
	return wanted
}
