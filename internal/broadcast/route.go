package broadcast

import (
	"context"
	"maps"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/playahead/playahead/internal/moqt/wire"
)

const (
	// maxRouted is how many broadcasts may be asked for below one route's prefix.
	maxRouted = 256
	// answerTime is how long a contested peer has to show that it is alive.
	answerTime = time.Second
)

// A Route leads to a MOQT peer that has the tracks of a namespace. Its tracks
// come into being when they are asked for, and go when nobody watches. Whoever
// holds the route fetches them, and is woken when there is a new one.
type Route struct {
	registry  *Registry
	prefix    wire.Namespace
	wake      chan<- struct{}
	changed   atomic.Bool
	publisher *Publisher // of the broadcast named by the prefix; nil for the fallback

	// The registry's mu guards these.
	announced bool
	below     map[string]*Broadcast
}

// ClaimRoute is Claim for a MOQT peer. The route has only the tracks that Push
// adds until it is announced.
func (r *Registry) ClaimRoute(ctx context.Context, namespace wire.Namespace, wake chan<- struct{}) (*Route, error) {
	route := &Route{registry: r, prefix: namespace, wake: wake, below: map[string]*Broadcast{}}
	if _, err := r.claim(ctx, namespace.String(), route); err != nil {
		return nil, err
	}
	return route, nil
}

// Fallback returns the route of every name that has no other.
func (r *Registry) Fallback(wake chan<- struct{}) *Route {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.fallback = &Route{registry: r, wake: wake, announced: true, below: map[string]*Broadcast{}}
	return r.fallback
}

// Announce lets any track be asked for, in the namespace and those below it.
func (route *Route) Announce() {
	route.registry.mu.Lock()
	defer route.registry.mu.Unlock()
	route.announced = true
}

// Publisher returns the right to the name, which ClaimRoute's caller must finish.
func (route *Route) Publisher() *Publisher { return route.publisher }

// Push returns a track of the claimed namespace that the peer sends unasked, or nil if there are too many.
func (route *Route) Push(name string) *Track {
	return route.publisher.broadcast.relayed(name, true)
}

// Tracks returns those that are wanted, and ends those that no longer are.
func (route *Route) Tracks() (tracks []*Track) {
	route.registry.mu.Lock()
	defer route.registry.mu.Unlock()
	now := time.Now()
	if p := route.publisher; p != nil && p.broadcast.relay.route == route {
		tracks = p.broadcast.sweep(now)
	}
	for _, name := range slices.Sorted(maps.Keys(route.below)) {
		wanted := route.below[name].sweep(now)
		if tracks = append(tracks, wanted...); len(wanted) == 0 {
			delete(route.below, name)
		}
	}
	return tracks
}

// Alive notes that the peer was heard from, and reports whether another
// publisher is waiting to hear that again.
func (route *Route) Alive(heardAt time.Time) (contested bool) {
	p := route.publisher
	p.broadcast.mu.Lock()
	defer p.broadcast.mu.Unlock()
	p.heardAt = heardAt
	return time.Since(p.contestedAt) < 2*claimPoll
}

// Changed reports whether the route has sent on wake since the last call.
func (route *Route) Changed() bool { return route.changed.Swap(false) }

func (route *Route) notify() {
	route.changed.Store(true)
	poke(route.wake)
}

// closeBelow ends the tracks below the prefix that nothing feeds. It needs the registry's mu.
func (route *Route) closeBelow() {
	for _, b := range route.below {
		b.mu.Lock()
		b.relay.close()
		b.mu.Unlock()
	}
}

// Open returns a track and its broadcast, or nil for what does not exist. A
// relayed track may have yet to be asked for upstream: see Track.Upstream.
func (r *Registry) Open(name wire.Track) (*Broadcast, *Track) {
	r.mu.Lock()
	defer r.mu.Unlock()
	b := r.byName[name.Namespace.String()]
	if b == nil {
		b = r.routed(name.Namespace)
	}
	switch {
	case b == nil || b.relay == nil && !b.begun():
		return nil, nil
	case b.relay == nil:
		return b, b.Track(name.Name)
	}
	route := b.relay.route
	track := b.relayed(name.Name, route.announced)
	if track != nil && !track.Upstream().Ready {
		route.notify()
	}
	return b, track
}

// routed returns the broadcast on the route with the longest prefix of a namespace. It needs mu.
func (r *Registry) routed(namespace wire.Namespace) *Broadcast {
	name, route := namespace.String(), r.fallback
	for n := 1; n < len(namespace); n++ {
		if b := r.byName[namespace[:n].String()]; b != nil && b.relay != nil && b.relay.route.announced && b.hasPublisher() {
			route = b.relay.route
		}
	}
	if route == nil || checkName(name) != nil {
		return nil
	}
	if route.below[name] == nil && len(route.below) < maxRouted {
		route.below[name] = route.newBroadcast(namespace)
	}
	return route.below[name]
}

func (b *Broadcast) hasPublisher() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.publisher != nil
}

// all returns the broadcasts that have a publisher or come from the fallback, by name. It needs mu.
func (r *Registry) all() []*Broadcast {
	byName := map[string]*Broadcast{}
	if r.fallback != nil {
		maps.Copy(byName, r.fallback.below)
	}
	maps.Copy(byName, r.byName)
	return slices.SortedFunc(maps.Values(byName), func(a, b *Broadcast) int { return strings.Compare(a.Name, b.Name) })
}
