package broadcast

import (
	"cmp"
	"slices"
	"time"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/locmaf"
)

// A Track is a store under a name, in one packaging.
type Track struct {
	*Store
	Name string
	Kind media.Kind // empty for the catalog, and for a track whose content is not known
	// Set is equal among the tracks of one altGroup and packaging. Bitrate is the nominal one, which orders a set.
	Set     string
	Bitrate int
	// Encoding is nil if the objects are written with their payloads.
	Encoding *Encoding
	// Relayed says that the objects have crossed a network, and so may be missing, late or out of order.
	Relayed bool

	// Some packagings use the varint of the session's draft. A track that can be
	// encoded for both has the variant ForQUICVarints, and any other has FixedVarints.
	ForQUICVarints *Track
	FixedVarints   bool
}

// An Encoding turns chunks into payloads.
type Encoding struct {
	// NewEncoder returns a function that appends the payload for each chunk of one group, in order.
	NewEncoder func() func(dst []byte, c *locmaf.Chunk) ([]byte, error)
	// HeaderSize is what the encoding typically adds to a sample.
	HeaderSize int
}

// encoded is a subgroup in one Encoding, as far as anyone has asked for it.
type encoded struct {
	encode   func([]byte, *locmaf.Chunk) ([]byte, error)
	payloads [][]byte
	err      error
}

// ForDraft returns the variant of a ready track that a session of the draft can read, or nil.
func (t *Track) ForDraft(draft *wire.Draft) *Track {
	switch {
	case t.FixedVarints && t.Status().QUICVarints != draft.QUICVarints():
		return nil
	case draft.QUICVarints():
		return cmp.Or(t.ForQUICVarints, t)
	}
	return t
}

// Priority returns MOQT's publisher priority for a kind of track. The less a kind costs, the sooner it goes.
func Priority(kind media.Kind) uint8 {
	switch kind {
	case media.Video:
		return 128
	case media.Audio:
		return 64
	case media.Text:
		return 32
	}
	return 0
}

// A Group is a reader's view of one subgroup. It stays readable after the store has let go of it.
type Group struct {
	ID    uint64
	Began time.Time

	track    *Track
	subgroup *subgroup
	frozenAt int // unless 0, the view ends after this many objects
}

func (t *Track) view(g *subgroup) Group {
	return Group{ID: g.header.Group, Began: g.objects[0].Published, track: t, subgroup: g}
}

// GroupFrom returns subgroup 0 of the first retained group whose ID is at least id.
func (t *Track) GroupFrom(id uint64) (Group, bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, g := range t.from(id) {
		if g.main {
			return t.view(g), true
		}
	}
	return Group{}, false
}

// SubgroupsAfter returns the subgroups that began after the one with a serial
// number, and the number to give next time. The number 0 gives all.
func (t *Track) SubgroupsAfter(serial uint64) (groups []Group, next uint64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if serial < t.serial {
		for _, g := range t.subgroups {
			if g.serial > serial {
				groups = append(groups, t.view(g))
			}
		}
	}
	return groups, t.serial
}

// Groups returns the retained groups from first to last, for a fetch. Each has
// what has come so far of all its subgroups, by object ID.
func (t *Track) Groups(first, last uint64) (groups []Group) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for rest := t.from(first); len(rest) > 0 && rest[0].header.Group <= last; {
		parts := t.group(rest[0].header.Group)
		rest = rest[len(parts):]
		if merged := merge(parts); len(merged.objects) > 0 {
			g := t.view(merged)
			g.frozenAt = len(merged.objects)
			groups = append(groups, g)
		}
	}
	return groups
}

// merge leaves out the objects that only mark an end.
func merge(parts []*subgroup) *subgroup {
	isMark := func(o Object) bool { return o.Header.Status != wire.Normal }
	if len(parts) == 1 && !slices.ContainsFunc(parts[0].objects, isMark) {
		return parts[0]
	}
	merged := &subgroup{header: parts[0].header, dropped: true}
	for _, g := range parts {
		merged.objects = append(merged.objects, g.objects...)
	}
	merged.objects = slices.DeleteFunc(merged.objects, isMark)
	slices.SortFunc(merged.objects, func(a, b Object) int { return cmp.Compare(a.Header.Object, b.Header.Object) })
	return merged
}

// Header returns the stream header with which the subgroup was written.
func (g Group) Header() wire.StreamHeader { return g.subgroup.header }

// Extent returns how many objects the group has, and whether those are all.
func (g Group) Extent() (objects uint64, closed bool) {
	if g.frozenAt > 0 {
		return uint64(g.frozenAt), true
	}
	g.track.mu.Lock()
	defer g.track.mu.Unlock()
	return uint64(len(g.subgroup.objects)), g.subgroup.writer == nil
}

// Aborted reports whether the group was cut short.
func (g Group) Aborted() bool {
	g.track.mu.Lock()
	defer g.track.mu.Unlock()
	return g.subgroup.aborted
}

// Index returns how many of the group's objects have an ID below id.
func (g Group) Index(id uint64) uint64 {
	if id == 0 {
		return 0
	}
	g.track.mu.Lock()
	defer g.track.mu.Unlock()
	index, _ := g.subgroup.search(id)
	return uint64(index)
}

// Object returns an object by its index, which must be within the Extent. The first viewer to ask for it encodes it.
func (g Group) Object(index uint64) (o Object, err error) {
	t := g.track
	t.mu.Lock()
	defer t.mu.Unlock()
	o = g.subgroup.objects[index]
	if t.Encoding != nil {
		o.Payload, err = t.encode(g.subgroup, int(index))
	}
	o.Header.Size = uint64(len(o.Payload))
	o.Duration = cmp.Or(o.Duration, time.Duration(float64(time.Second)/max(t.rates.Objects, 1)))
	return o, err
}

// encode goes through the objects before too, as each payload may depend on the last. The caller holds mu.
func (t *Track) encode(g *subgroup, index int) ([]byte, error) {
	if g.encoded == nil {
		g.encoded = map[*Encoding]*encoded{}
	}
	e := g.encoded[t.Encoding]
	if e == nil {
		e = &encoded{encode: t.Encoding.NewEncoder()}
		g.encoded[t.Encoding] = e
	}
	for len(e.payloads) <= index {
		if e.err != nil {
			return nil, e.err
		}
		const spare = 64 // A full header is longer than the typical one.
		chunk := g.objects[len(e.payloads)].Chunk
		var payload []byte
		payload, e.err = e.encode(make([]byte, 0, len(chunk.Data)+t.Encoding.HeaderSize+spare), chunk)
		if e.err == nil {
			e.payloads = append(e.payloads, payload)
			t.charge(g, cap(payload))
		}
	}
	return e.payloads[index], nil
}
