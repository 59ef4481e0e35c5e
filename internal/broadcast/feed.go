package broadcast

import (
	"slices"
	"sync"
	"time"

	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/packager"
	"github.com/playahead/playahead/locmaf"
)

// A rendition keeps the groups that began in the last retention, as far as
// they fit in its budget, and always the newest. A group that alone outgrows
// that, or maxGroupObjects, is closed, and the rest of it dropped.
const (
	retention        = 10 * time.Second
	maxRetained      = 128 << 20 // by one rendition
	maxRetainedByAll = 512 << 20 // of a broadcast
	maxGroupObjects  = 1 << 16
)

// A feed is one rendition's chunks. Each of its packagings is a Track.
type feed struct {
	mu        sync.Mutex
	encoders  []func() packager.Encoder // by Track.index
	groups    []*group
	budget    int // bytes
	ended     bool
	watchers  []chan<- struct{} // appended to or replaced, as the bell reads it unlocked
	bell      *bell             // the broadcast's; with nil, nothing is gathered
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
	bytes    int
	duration time.Duration
	closed   bool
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

func newFeed() *feed { return &feed{budget: maxRetained} }

// share sets the budget for one of so many renditions.
func (f *feed) share(renditions int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.budget = min(maxRetained, maxRetainedByAll/renditions)
}

func (f *feed) addTrack(t *Track, newEncoder func() packager.Encoder) *Track {
	t.feed, t.index = f, len(f.encoders)
	f.encoders = append(f.encoders, newEncoder)
	return t
}

func (f *feed) append(p packager.Piece) {
	now := time.Now()
	f.mu.Lock()
	defer f.mu.Unlock()
	if p.First || len(f.groups) == 0 {
		f.closeNewest()
		f.evict(now)
		f.measure()
		f.groups = append(f.groups, &group{id: p.Group, encoded: make([]encoded, len(f.encoders))})
	}
	g := f.newest()
	if g == nil || g.closed {
		return
	}
	g.pieces = append(g.pieces, piece{Piece: p, published: now})
	g.bytes += size(p.Chunk)
	g.duration += p.Duration
	g.closed = p.Last || g.bytes > f.budget || len(g.pieces) == maxGroupObjects
	f.announce()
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
	f.ended = true
	f.wake()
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

func (f *feed) evict(now time.Time) {
	bytes := 0
	for i, g := range slices.Backward(f.groups) {
		if bytes += g.bytes; bytes > f.budget || now.Sub(g.pieces[len(g.pieces)-1].published) > retention {
			f.groups = slices.Delete(f.groups, 0, i+1)
			return
		}
	}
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
