package broadcast

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/locmaf"
)

// A subgroup that reaches either limit is cut short.
const (
	maxSubgroupBytes   = 128 << 20
	maxSubgroupObjects = 1 << 16
)

var subgroupTooLong = fmt.Sprintf("a group has reached %d MiB or %d objects; send keyframes more often", maxSubgroupBytes>>20, maxSubgroupObjects)

// An Object is shared by all viewers, so nobody may change what it refers to.
type Object struct {
	Header wire.ObjectHeader
	// A writer gives either the Payload, or the Chunk from which each track's Encoding makes it.
	Payload []byte
	Chunk   *locmaf.Chunk
	// Duration is that of the media. A writer that does not know it leaves it 0.
	Duration  time.Duration
	Published time.Time
}

func (o *Object) size() int {
	if c := o.Chunk; c != nil {
		return len(c.Data) + len(c.Boxes) + len(c.Raw)
	}
	return len(o.Payload) + len(o.Header.Properties)
}

// A subgroup is the objects of one stream, by ascending ID. It is never empty.
// The store's mu guards it.
type subgroup struct {
	header wire.StreamHeader
	serial uint64
	// main marks the first subgroup 0 of a group that came live. A packaged group has no other.
	main    bool
	objects []Object
	encoded map[*Encoding]*encoded

	bytes    int // of the objects
	held     int // in the Cache, with the encodings
	duration time.Duration

	writer           *Writer // nil once closed
	aborted, dropped bool
}

func (g *subgroup) last() *Object { return &g.objects[len(g.objects)-1] }

// search returns the index of the first object whose ID is at least id.
func (g *subgroup) search(id uint64) (index int, found bool) {
	return slices.BinarySearchFunc(g.objects, id, func(o Object, id uint64) int { return cmp.Compare(o.Header.Object, id) })
}

// close detaches the subgroup from its writer, so that a stream left open does not keep it in memory.
func (g *subgroup) close(complete bool) {
	if g.writer != nil {
		g.writer.subgroup = nil
		g.writer = nil
		g.aborted = !complete
	}
}

// A Writer adds the objects of one subgroup to a store. The store's mu guards it.
type Writer struct {
	store    *Store
	header   wire.StreamHeader
	live     bool
	begun    bool
	subgroup *subgroup // nil before the first object, and once closed
}

// NewWriter starts a subgroup. If live is false, the objects come from a fetch.
func (s *Store) NewWriter(header wire.StreamHeader, live bool) *Writer {
	return &Writer{store: s, header: header, live: live}
}

// Add keeps an object, and closes the subgroup if that is its last. It ignores
// an object that the store has, and reports whether the stored object has another payload.
func (w *Writer) Add(o Object, last bool) (conflict bool) {
	s := w.store
	o.Published = time.Now()
	s.mu.Lock()
	conflict, full := w.add(&o, last)
	s.mu.Unlock()
	if full {
		s.broadcast.cache.cut(s, subgroupTooLong)
	}
	s.broadcast.cache.evict()
	return conflict
}

func (w *Writer) add(o *Object, last bool) (conflict, full bool) {
	s := w.store
	if known := s.find(o.Header.Location); known != nil {
		w.header.FirstObject = false
		return !bytes.Equal(known.Payload, o.Payload), false
	}
	if !w.begun {
		w.begin(o)
	} else if w.subgroup == nil || o.Header.Object <= w.subgroup.last().Header.Object {
		return false, false
	}
	g := w.subgroup
	g.objects = append(g.objects, *o)
	g.bytes += o.size()
	g.duration += o.Duration
	s.charge(g, o.size()+objectCost)
	s.noteObject(o.Header.Location)
	s.writtenAt = o.Published

	full = !last && (g.bytes >= maxSubgroupBytes || len(g.objects) == maxSubgroupObjects)
	if last || full {
		g.close(last)
	}
	s.trim()
	s.notify()
	return false, full
}

func (w *Writer) begin(first *Object) {
	w.begun = true
	w.header.Subgroup = first.Header.Subgroup
	hasMain := slices.ContainsFunc(w.store.group(w.header.Group), func(g *subgroup) bool { return g.main })
	w.subgroup = &subgroup{header: w.header, writer: w, main: w.live && w.header.Subgroup == 0 && !hasMain}
	w.store.insert(w.subgroup, first.Published)
}

// Close ends the subgroup. Unless complete, its readers learn that objects are missing.
func (w *Writer) Close(complete bool) {
	w.store.mu.Lock()
	defer w.store.mu.Unlock()
	if w.subgroup != nil {
		w.subgroup.close(complete)
		w.store.notify()
	}
}
