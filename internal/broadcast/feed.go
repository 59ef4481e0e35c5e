package broadcast

import (
	"cmp"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/packager"
	"github.com/playahead/playahead/locmaf"
)

// A feed keeps the groups that ended in the last retention, as far as the Cache
// has room. A group that outgrows its limits is closed, and the rest of it dropped.
const (
	retention       = 10 * time.Second
	maxGroups       = 4096
	maxGroupBytes   = 128 << 20
	maxGroupObjects = 1 << 16
	// maxCatalogs is maxGroups for a catalog of our own, which the Cache must not drop.
	maxCatalogs = 8
)

var groupTooLong = fmt.Sprintf("a group has reached %d MiB or %d objects; send keyframes more often", maxGroupBytes>>20, maxGroupObjects)

// A feed is one rendition's chunks. Each of its packagings is a Track.
type feed struct {
	owner  *Broadcast
	cached bool
	held   atomic.Int64 // in the Cache

	mu        sync.Mutex
	encoders  []func() packager.Encoder // by Track.index
	groups    []*group                  // by ID
	largest   wire.Location
	begun     bool // there is a largest
	ended     bool
	watchers  []chan<- struct{} // appended to or replaced, as the bell reads it unlocked
	announced bool              // the bell is about to ring for it
	measured  rates
	pulled    *pulled // nil unless relayed
}

// rates are per second, over the retained groups.
type rates struct {
	bitrate, objects float64
	// firstBitrate and groups count only each group's first object.
	firstBitrate, groups float64
}

type group struct {
	id       uint64
	pieces   []piece
	bytes    int // of the pieces
	held     int // in the Cache, with the encodings
	duration time.Duration
	closed   bool
	dropped  bool
	encoded  []encoded // by Track.index
	run      *run      // nil unless relayed
}

type piece struct {
	packager.Piece
	published time.Time
	// A relayed object has these in place of a Piece.
	header  *wire.ObjectHeader
	payload []byte
}

// encoded is a group in one packaging, as far as anyone has asked for it.
type encoded struct {
	encoder  packager.Encoder
	payloads [][]byte
	err      error
}

func (b *Broadcast) newFeed() *feed { return &feed{owner: b, cached: true} }

func (f *feed) addTrack(t *Track, newEncoder func() packager.Encoder) *Track {
	t.feed, t.index = f, len(f.encoders)
	f.encoders = append(f.encoders, newEncoder)
	return t
}

func (f *feed) append(p packager.Piece) {
	f.settle(f.add(p, time.Now()))
}

// add reports whether the piece has filled its group.
func (f *feed) add(p packager.Piece, now time.Time) (full bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if p.First || !f.begun {
		f.closeNewest()
		f.evict(now)
		f.measure()
		f.groups = append(f.groups, &group{id: p.Group, encoded: make([]encoded, len(f.encoders))})
	}
	g := f.newest()
	if g == nil || g.closed {
		return false
	}
	f.largest, f.begun = wire.Location{Group: g.id, Object: uint64(len(g.pieces))}, true
	full = f.keep(g, piece{Piece: p, published: now}, size(p.Chunk)) && !p.Last
	g.duration += p.Duration
	g.closed = p.Last || full
	f.announce()
	return full
}

// keep adds a piece to a group, and reports whether that has filled it. The caller holds mu.
func (f *feed) keep(g *group, p piece, bytes int) (full bool) {
	g.pieces, g.bytes = append(g.pieces, p), g.bytes+bytes
	f.charge(g, bytes+keepingCost)
	return g.bytes >= maxGroupBytes || len(g.pieces) == maxGroupObjects
}

// settle follows keep, once mu is free.
func (f *feed) settle(full bool) {
	if full {
		f.owner.cache.cut(f, groupTooLong)
	}
	f.owner.cache.relieve()
}

func size(c *locmaf.Chunk) int { return len(c.Data) + len(c.Boxes) + len(c.Raw) }

// pause closes the newest group, of which no more will come.
func (f *feed) pause() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.closeNewest()
	f.wake()
}

func (f *feed) end() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.closeNewest()
	f.finish()
	f.wake()
}

// finish leaves all groups to the viewers that are still at them. The caller holds mu.
func (f *feed) finish() {
	f.ended = true
	for _, g := range f.groups {
		f.refund(g)
	}
}

func (f *feed) newest() *group {
	if len(f.groups) == 0 {
		return nil
	}
	return f.groups[len(f.groups)-1]
}

func (f *feed) closeNewest() {
	if g := f.newest(); g != nil {
		g.closed = true
	}
}

// evict makes room for a new group.
func (f *feed) evict(now time.Time) {
	most := maxGroups
	if !f.cached {
		most = maxCatalogs
	}
	n := max(len(f.groups)+1-most, 0)
	for n < len(f.groups) && f.groups[n].expired(now) {
		n++
	}
	f.dropOldest(n)
}

func (g *group) expired(now time.Time) bool {
	return now.Sub(g.pieces[len(g.pieces)-1].published) > retention
}

func (f *feed) dropOldest(n int) {
	for _, g := range f.groups[:n] {
		f.drop(g)
	}
	f.groups = slices.Delete(f.groups, 0, n)
}

// drop leaves a group to the viewers that have begun it.
func (f *feed) drop(g *group) {
	if g.run != nil {
		g.abort()
		g.run.group = nil
	}
	g.closed, g.dropped = true, true
	f.refund(g)
}

// groupsFrom returns those whose ID is at least id. The caller holds mu.
func (f *feed) groupsFrom(id uint64) []*group {
	from, _ := slices.BinarySearchFunc(f.groups, id, func(g *group, id uint64) int { return cmp.Compare(g.id, id) })
	return f.groups[from:]
}

func (f *feed) measure() {
	var bytes, firstBytes, objects int
	var duration time.Duration
	for _, g := range f.groups {
		bytes, firstBytes, objects = bytes+g.bytes, firstBytes+size(g.pieces[0].Chunk), objects+len(g.pieces)
		duration += g.duration
	}
	if seconds := duration.Seconds(); seconds > 0 {
		f.measured = rates{
			bitrate: 8 * float64(bytes) / seconds, objects: float64(objects) / seconds,
			firstBitrate: 8 * float64(firstBytes) / seconds, groups: float64(len(f.groups)) / seconds,
		}
	}
}

func (f *feed) wake() {
	for _, w := range f.watchers {
		poke(w)
	}
}
