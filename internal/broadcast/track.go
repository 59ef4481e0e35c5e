package broadcast

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/moqt/wire"
)

// PacketPayload is about what a QUIC packet of 1200 bytes carries of a stream,
// and PacketOverhead what it adds to that on the wire, with UDP and IP.
const (
	PacketPayload  = 1150
	PacketOverhead = 62

	objectOverhead = 3 // MOQT's header
)

// A Track is one rendition in one packaging, or the catalog.
type Track struct {
	Name string
	Kind media.Kind // empty for the catalog, and for a relayed track that is opaque
	// Set is equal among the tracks of one altGroup and packaging.
	Set string
	// Bitrate is the nominal one, which orders a set.
	Bitrate int

	feed       *feed
	index      int
	headerSize float64
	// quicVarints is the same track with other bytes, or nil if they would not differ.
	quicVarints *Track
	// sessionVarints marks a relayed track whose payloads depend on the draft that they came by.
	sessionVarints bool
}

// WithQUICVarints returns the track as a session that uses QUIC's varint needs it.
func (t *Track) WithQUICVarints() *Track { return cmp.Or(t.quicVarints, t) }

// Watch makes every change to the track send on wake, unless that would block.
func (t *Track) Watch(wake chan<- struct{}) (stop func()) {
	f := t.feed
	f.mu.Lock()
	defer f.mu.Unlock()
	f.watchers = append(f.watchers, wake)
	return func() {
		f.mu.Lock()
		defer f.mu.Unlock()
		i := slices.Index(f.watchers, wake)
		f.watchers = slices.Concat(f.watchers[:i], f.watchers[i+1:])
	}
}

// Largest returns the location of the newest object, if there is one.
func (t *Track) Largest() (wire.Location, bool) {
	t.feed.mu.Lock()
	defer t.feed.mu.Unlock()
	return t.feed.largest, t.feed.begun
}

// Ended reports whether the track has all its objects.
func (t *Track) Ended() bool {
	t.feed.mu.Lock()
	defer t.feed.mu.Unlock()
	return t.feed.ended
}

// GroupFrom returns the first retained group whose ID is at least id. Of a
// relayed track that is subgroup 0 alone.
func (t *Track) GroupFrom(id uint64) (Group, bool) {
	t.feed.mu.Lock()
	defer t.feed.mu.Unlock()
	for _, g := range t.feed.groupsFrom(id) {
		if g.run == nil || g.run.main {
			return t.view(g), true
		}
	}
	return Group{}, false
}

func (t *Track) view(g *group) Group { return Group{g.id, g.pieces[0].published, t, g} }

// Rates are what a track has lately cost, in bit/s on the wire.
type Rates struct {
	Cost       float64
	StillsCost float64 // of the first object of each group alone
	Objects    float64 // per second
}

// Rates returns the track's rates: the nominal ones until a group has passed.
func (t *Track) Rates() Rates {
	t.feed.mu.Lock()
	m := t.feed.measured
	t.feed.mu.Unlock()
	if m.groups == 0 {
		m.firstBitrate, m.groups = m.bitrate/4, 1
	}
	return Rates{t.cost(m.bitrate, m.objects), t.cost(m.firstBitrate, m.groups), m.objects}
}

func (t *Track) cost(bitrate, objects float64) float64 {
	if objects == 0 {
		return bitrate
	}
	size := bitrate/8/objects + t.headerSize + objectOverhead
	return 8 * objects * (size + math.Ceil(size/PacketPayload)*PacketOverhead)
}

// A Group is a group of one track. It stays readable after the track has let go of it.
type Group struct {
	ID    uint64
	Began time.Time

	track *Track
	group *group
}

// An Object is shared: nobody may change its payload.
type Object struct {
	Payload   []byte
	Published time.Time
	Duration  time.Duration
	// Header is the one that a relayed object came with, or nil.
	Header *wire.ObjectHeader
}

// Extent returns how many objects the group has, and whether those are all.
func (g Group) Extent() (objects uint64, closed bool) {
	g.track.feed.mu.Lock()
	defer g.track.feed.mu.Unlock()
	return uint64(len(g.group.pieces)), g.group.closed
}

// Object returns an object by its Index within the Extent. The first viewer to ask for it encodes it.
func (g Group) Object(id uint64) (Object, error) {
	f := g.track.feed
	f.mu.Lock()
	defer f.mu.Unlock()
	if p := &g.group.pieces[id]; p.header != nil {
		return Object{p.payload, p.published, time.Duration(float64(time.Second) / max(f.measured.objects, 1)), p.header}, nil
	}
	e := &g.group.encoded[g.track.index]
	if e.encoder == nil {
		e.encoder = f.encoders[g.track.index]()
	}
	for uint64(len(e.payloads)) <= id {
		if e.err != nil {
			return Object{}, e.err
		}
		chunk := g.group.pieces[len(e.payloads)].Chunk
		var payload []byte
		if payload, e.err = e.encoder(make([]byte, 0, len(chunk.Data)+int(g.track.headerSize)+64), chunk); e.err == nil {
			e.payloads = append(e.payloads, payload)
			f.charge(g.group, cap(payload))
		}
	}
	p := &g.group.pieces[id]
	return Object{e.payloads[id], p.published, p.Duration, nil}, nil
}
