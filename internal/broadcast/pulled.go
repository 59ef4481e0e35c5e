package broadcast

import (
	"cmp"
	"slices"
	"time"

	"github.com/playahead/playahead/internal/moqt/wire"
)

// pulled is the state of a feed whose objects come from a MOQT peer. Each of
// its groups is a run: what came of one subgroup on one stream. They are in the
// order of their group IDs, and of arrival within that. The feed's mu guards it.
type pulled struct {
	name wire.Track

	Upstream
	intake    *Intake // nil while no peer feeds it
	askedAt   time.Time
	orphaned  time.Time // when the last intake stopped
	kept      bool      // pulled even if nobody watches
	disowned  bool      // it ends with its intake
	arrivedAt time.Time
	serial    uint64 // of the latest run
}

// Upstream is how a track stands with the peer that it comes from.
type Upstream struct {
	// Ready says that the track can be served. One of our own always is.
	Ready bool
	// Refusal is the peer's, if it never will be.
	Refusal *wire.RequestError
	// Joined is the largest object when the track became ready; nil if there was none.
	Joined     *wire.Location
	Properties wire.Properties
	// QUICVarints says which varints the peer's draft has.
	QUICVarints bool
}

// Relayed reports whether the track's objects come from a MOQT peer.
func (t *Track) Relayed() bool { return t.feed.pulled != nil }

// Upstream returns how the track stands. Watchers are woken when that changes.
func (t *Track) Upstream() Upstream {
	if !t.Relayed() {
		return Upstream{Ready: true}
	}
	t.feed.mu.Lock()
	defer t.feed.mu.Unlock()
	return t.feed.pulled.Upstream
}

// Suits reports whether a session with those varints can read a track that is ready.
func (t *Track) Suits(quicVarints bool) bool {
	return !t.sessionVarints || t.Upstream().QUICVarints == quicVarints
}

// FullName returns a relayed track's name, as its peer knows it.
func (t *Track) FullName() wire.Track { return t.feed.pulled.name }

// Same reports whether both have the same objects.
func (t *Track) Same(other *Track) bool { return t.feed == other.feed && t.index == other.index }

// Keep has a relayed track pulled even while nobody watches.
func (t *Track) Keep() {
	t.feed.mu.Lock()
	defer t.feed.mu.Unlock()
	t.feed.pulled.kept = true
}

// Silence returns for how long a relayed track has had no object, and 0 for one of our own.
func (t *Track) Silence(now time.Time) time.Duration {
	if !t.Relayed() {
		return 0
	}
	t.feed.mu.Lock()
	defer t.feed.mu.Unlock()
	return now.Sub(t.feed.pulled.arrivedAt)
}

// Refuse gives the peer's refusal to those who wait for a relayed track, and
// reports whether that ends it. One that has viewers is worth asking for again.
func (t *Track) Refuse(refusal *wire.RequestError) (ended bool) {
	f := t.feed
	f.mu.Lock()
	defer f.mu.Unlock()
	if !f.pulled.Ready {
		f.pulled.Refusal = refusal
		f.stop()
	}
	return f.ended
}

// Over reports whether a relayed track has ended, as it does here if it has long had no watcher.
func (t *Track) Over(now time.Time) bool { return t.feed.expire(now) }

// ask puts off the feed's expiry, and reports whether it is still going.
func (f *feed) ask() bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.pulled.askedAt = time.Now()
	return !f.ended
}

// expire ends a feed that has long had no watcher or no peer, and reports whether it is over.
func (f *feed) expire(now time.Time) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	p := f.pulled
	if len(f.watchers) > 0 || p.kept && (p.intake != nil || !p.Ready) {
		p.askedAt = now
	}
	if now.Sub(p.askedAt) > unwatchedFor || p.Ready && p.intake == nil && now.Sub(p.orphaned) > lingerTime {
		f.stop()
	}
	return f.ended
}

func (f *feed) disown() {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.pulled.disowned = true; f.pulled.intake == nil {
		f.stop()
	}
}

// stop ends a relayed feed. The caller holds mu, as for detach.
func (f *feed) stop() {
	if p := f.pulled; !p.Ready && p.Refusal == nil {
		p.Refusal = &wire.RequestError{Code: wire.DoesNotExist, Reason: "The track's publisher has gone."}
	}
	f.finish()
	f.detach()
}

// detach cuts off the intake, and the runs that it has left open.
func (f *feed) detach() {
	for _, g := range f.groups {
		g.abort()
	}
	f.pulled.intake, f.pulled.orphaned = nil, time.Now()
	f.wake()
}

func (g *group) abort() {
	if !g.closed {
		g.closed, g.run.aborted = true, true
	}
}

// runsOf returns the runs of a group. The caller holds mu.
func (f *feed) runsOf(id uint64) []*group {
	groups, n := f.groupsFrom(id), 0
	for n < len(groups) && groups[n].id == id {
		n++
	}
	return groups[:n]
}

// search returns the index of a run's first object whose ID is at least id.
func (g *group) search(id uint64) (index int, found bool) {
	return slices.BinarySearchFunc(g.pieces, id, func(p piece, id uint64) int { return cmp.Compare(p.header.Object, id) })
}

// find returns the object at a location, or nil. The caller holds mu.
func (f *feed) find(at wire.Location) *piece {
	for _, g := range f.runsOf(at.Group) {
		if i, found := g.search(at.Object); found {
			return &g.pieces[i]
		}
	}
	return nil
}

func (f *feed) payloadAt(at wire.Location) (payload []byte, exists bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if p := f.find(at); p != nil {
		return p.payload, true
	}
	return nil, false
}

// RunsAfter returns a relayed track's runs that began after the one with the
// given serial number, as groups, and the number to give next time. 0 gives all.
func (t *Track) RunsAfter(serial uint64) (runs []Group, next uint64) {
	f := t.feed
	f.mu.Lock()
	defer f.mu.Unlock()
	if serial < f.pulled.serial {
		for _, g := range f.groups {
			if g.run.serial > serial {
				runs = append(runs, t.view(g))
			}
		}
	}
	return runs, f.pulled.serial
}

// Groups returns the retained groups from first to last, for a fetch. A relayed
// track's have what has come so far of all their subgroups, by object ID.
func (t *Track) Groups(first, last uint64) (groups []Group) {
	f := t.feed
	f.mu.Lock()
	defer f.mu.Unlock()
	for i, g := range f.groups {
		switch {
		case g.id < first || g.id > last || i > 0 && f.groups[i-1].id == g.id:
		case g.run == nil:
			groups = append(groups, t.view(g))
		default:
			if merged := merge(f.runsOf(g.id)); len(merged.pieces) > 0 {
				groups = append(groups, t.view(merged))
			}
		}
	}
	return groups
}

func merge(runs []*group) *group {
	merged := &group{id: runs[0].id, closed: true, run: &run{}}
	isStatus := func(p piece) bool { return p.header.Status != wire.Normal }
	if len(runs) == 1 && !slices.ContainsFunc(runs[0].pieces, isStatus) {
		merged.pieces = runs[0].pieces // a piece never changes
		return merged
	}
	for _, g := range runs {
		merged.pieces = append(merged.pieces, g.pieces...)
	}
	merged.pieces = slices.DeleteFunc(merged.pieces, isStatus)
	slices.SortFunc(merged.pieces, func(a, b piece) int { return cmp.Compare(a.header.Object, b.header.Object) })
	return merged
}

// Index returns the place in the group of the first object whose ID is at least
// id. That is id itself, except in a relayed track.
func (g Group) Index(id uint64) uint64 {
	if g.group.run == nil {
		return id
	}
	g.track.feed.mu.Lock()
	defer g.track.feed.mu.Unlock()
	index, _ := g.group.search(id)
	return uint64(index)
}

// Header returns that of the stream on which a relayed group came, or nil.
func (g Group) Header() *wire.StreamHeader {
	if g.group == nil || g.group.run == nil {
		return nil
	}
	return &g.group.run.header
}

// Aborted reports whether a relayed group was cut short on its way here.
func (g Group) Aborted() bool {
	g.track.feed.mu.Lock()
	defer g.track.feed.mu.Unlock()
	return g.group.run != nil && g.group.run.aborted
}
