package broadcast

import (
	"cmp"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/playahead/playahead/internal/moqt/wire"
)

const (
	// retention is how long a subgroup is kept after its last object, if the Cache has room.
	retention    = 10 * time.Second
	maxSubgroups = 4096
	// maxUncached is maxSubgroups for a store that the Cache does not bound.
	maxUncached = 8
)

// A Store has the recent objects of one rendition, whoever wrote them. It is
// safe for concurrent use.
type Store struct {
	broadcast *Broadcast
	cached    bool
	held      atomic.Int64 // bytes in the Cache

	mu        sync.Mutex
	status    Status
	subgroups []*subgroup // by group ID, and within a group in order of arrival
	serial    uint64      // of the latest subgroup
	largest   wire.Location
	begun     bool // there is a largest
	ended     bool
	writtenAt time.Time
	rates     Rates
	// watchers is only appended to or replaced, because a wakeupBatch reads it unlocked.
	watchers []chan<- struct{}
	batched  bool // the watchers are about to be woken
}

// Status says whether a store can be served yet, and with what.
type Status struct {
	Ready bool
	// Refusal says why the store will never be ready.
	Refusal *wire.RequestError
	// Joined is the largest object when the store became ready, or nil if there was none.
	Joined     *wire.Location
	Properties wire.Properties
	// QUICVarints says that the objects came in a draft that uses QUIC's varints.
	QUICVarints bool
}

// NewStore returns an empty store, whose rates are the nominal ones until it has measured any.
func (b *Broadcast) NewStore(nominal Rates) *Store {
	return &Store{broadcast: b, cached: true, rates: nominal}
}

// NewUncachedStore returns a store for a few small groups that a full Cache must not drop, such as catalogs.
func (b *Broadcast) NewUncachedStore() *Store { return &Store{broadcast: b} }

// Status says whether the store can be served. Watchers are woken when the status changes.
func (s *Store) Status() Status {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.status
}

// SetStatus does nothing once the store is ready or refused.
func (s *Store) SetStatus(status Status) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.status.Ready && s.status.Refusal == nil {
		s.status = status
		s.notify()
	}
}

// Largest returns the location of the newest object, if there is one.
func (s *Store) Largest() (wire.Location, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.largest, s.begun
}

// NoteObject counts an object for Largest that exists, though the store may never have it.
func (s *Store) NoteObject(at wire.Location) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.noteObject(at)
}

func (s *Store) noteObject(at wire.Location) {
	if !s.begun || s.largest.Before(at) {
		s.largest, s.begun = at, true
	}
}

// WrittenAt returns when the last object was added.
func (s *Store) WrittenAt() time.Time {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.writtenAt
}

// Payload returns the payload with which an object was written.
func (s *Store) Payload(at wire.Location) (payload []byte, exists bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if o := s.find(at); o != nil {
		return o.Payload, true
	}
	return nil, false
}

// CloseSubgroups closes every open subgroup. Unless complete, their readers learn that objects are missing.
func (s *Store) CloseSubgroups(complete bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, g := range s.subgroups {
		g.close(complete)
	}
	wake(s.watchers...)
}

// End says that no more objects will come. The groups stay readable, but no longer count in the Cache.
func (s *Store) End() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.ended = true
	for _, g := range s.subgroups {
		g.close(true)
		s.refund(g)
	}
	wake(s.watchers...)
}

// Ended reports whether End has been called.
func (s *Store) Ended() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.ended
}

// The caller of each of the following holds mu.

// from returns the subgroups whose group ID is at least id.
func (s *Store) from(id uint64) []*subgroup {
	i, _ := slices.BinarySearchFunc(s.subgroups, id, func(g *subgroup, id uint64) int { return cmp.Compare(g.header.Group, id) })
	return s.subgroups[i:]
}

// group returns the subgroups of one group.
func (s *Store) group(id uint64) []*subgroup {
	rest, n := s.from(id), 0
	for n < len(rest) && rest[n].header.Group == id {
		n++
	}
	return rest[:n]
}

func (s *Store) find(at wire.Location) *Object {
	for _, g := range s.group(at.Group) {
		if i, found := g.search(at.Object); found {
			return &g.objects[i]
		}
	}
	return nil
}

// insert adds a subgroup. If the subgroup begins a new group, the earlier groups that have expired are dropped first.
func (s *Store) insert(g *subgroup, now time.Time) {
	id := g.header.Group
	if len(s.group(id)) == 0 {
		s.subgroups = slices.DeleteFunc(s.subgroups, func(old *subgroup) bool {
			expired := old.header.Group < id && now.Sub(old.last().Published) > retention
			if expired {
				s.drop(old)
			}
			return expired
		})
		s.measure()
	}
	s.serial++
	g.serial = s.serial
	at := len(s.subgroups) - len(s.from(id)) + len(s.group(id))
	s.subgroups = slices.Insert(s.subgroups, at, g)
}

// trim keeps the number of subgroups within its limit.
func (s *Store) trim() {
	limit := maxUncached
	if s.cached {
		limit = maxSubgroups
	}
	s.dropOldest(max(len(s.subgroups)-limit, 0))
}

func (s *Store) dropOldest(n int) {
	for _, g := range s.subgroups[:n] {
		s.drop(g)
	}
	s.subgroups = slices.Delete(s.subgroups, 0, n)
}

// drop closes a subgroup and takes it out of the Cache. Viewers that have begun it can still read it.
func (s *Store) drop(g *subgroup) {
	g.close(false)
	g.dropped = true
	s.refund(g)
}
