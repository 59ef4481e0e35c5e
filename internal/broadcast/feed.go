package broadcast

import (
	"slices"
	"sync"
	"time"

	"github.com/playahead/playahead/internal/packager"
)

// A rendition keeps the groups that began in the last retention, as far as
// they fit in maxRetained, and always the newest. A group that alone outgrows
// that, or maxGroupObjects, is closed, and the rest of it dropped.
const (
	retention       = 10 * time.Second
	maxRetained     = 128 << 20
	maxGroupObjects = 1 << 16
)

// A feed is one rendition's chunks. Each of its packagings is a Track.
type feed struct {
	mu       sync.Mutex
	encoders []func() packager.Encoder // by Track.index
	groups   []*group
	ended    bool
	watchers []chan<- struct{}
	measured rates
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
}

type piece struct {
	packager.Piece
	published time.Time
}

// encoded is a group in one packaging, as far as anyone has asked for it.
type encoded struct {
	encoder  packager.Encoder
	payloads [][]byte
	err      error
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
	if p.First {
		f.closeNewest()
		f.evict(now)
		f.measure()
		f.groups = append(f.groups, &group{id: p.Group, encoded: make([]encoded, len(f.encoders))})
	}
	g := f.newest()
	if g == nil || g.closed {
		return
	}
	g.pieces = append(g.pieces, piece{p, now})
	g.bytes += len(p.Chunk.Data)
	g.duration += p.Duration
	g.closed = p.Last || g.bytes > maxRetained || len(g.pieces) == maxGroupObjects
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
	for i := len(f.groups) - 1; i >= 0; i-- {
		g := f.groups[i]
		if bytes += g.bytes; bytes > maxRetained || now.Sub(g.pieces[len(g.pieces)-1].published) > retention {
			f.groups = slices.Delete(f.groups, 0, i+1)
			return
		}
	}
}

func (f *feed) measure() {
	var bytes, firstBytes, objects int
	var duration time.Duration
	for _, g := range f.groups {
		bytes, firstBytes, objects = bytes+g.bytes, firstBytes+len(g.pieces[0].Chunk.Data), objects+len(g.pieces)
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
		select {
		case w <- struct{}{}:
		default:
		}
	}
}
