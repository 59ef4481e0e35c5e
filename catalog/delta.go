package catalog

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
)

// Values of [Operation.Op].
const (
	OpAdd    = "add"
	OpRemove = "remove"
	OpClone  = "clone"
)

// Delta is an update to a catalog: any object but the first of a group.
//
// The drafts do not say how an added track gets its initialization data or
// content protection. Entries that a delta carries are added to the catalog's.
type Delta struct {
	GeneratedAt        int64               `json:"generatedAt,omitempty"`
	IsComplete         bool                `json:"isComplete,omitempty"`
	ContentProtections []ContentProtection `json:"contentProtections,omitempty"`
	Operations         []Operation         `json:"deltaUpdate"`
	InitDataList       []InitData          `json:"initDataList,omitempty"`
	Extra              Extra               `json:"-"`
}

// Operation adds, removes or clones tracks. A track to remove has only its
// Name and Namespace. A clone has a ParentName and the fields that differ.
type Operation struct {
	Op     string  `json:"op"`
	Tracks []Track `json:"tracks"`
	Extra  Extra   `json:"-"`
}

// ParseDelta reads a delta update, which may be gzipped.
func ParseDelta(data []byte) (*Delta, error) {
	d := new(Delta)
	members, err := readDocument(data)
	if err == nil {
		err = new(decoder).into(d, members)
	}
	if err = cmp.Or(err, d.check()); err != nil {
		return nil, describe(err)
	}
	return d, nil
}

// Marshal writes the delta as compact JSON. It applies the same rules and limits as [ParseDelta].
func (d *Delta) Marshal() ([]byte, error) {
	if err := d.check(); err != nil {
		return nil, describe(err)
	}
	data, err := encode(d)
	return data, describe(err)
}

func (d *Delta) check() error {
	if len(d.Operations) == 0 {
		return errors.New("deltaUpdate must hold at least one operation")
	}
	if d.Extra.has("version") || d.Extra.has("tracks") {
		return errors.New("a delta update must not have version or tracks")
	}
	for i, op := range d.Operations {
		if op.Op != OpAdd && op.Op != OpRemove && op.Op != OpClone {
			return fmt.Errorf("deltaUpdate[%d]: op %.80q is not add, remove or clone", i, op.Op)
		}
		if len(op.Tracks) == 0 {
			return fmt.Errorf("deltaUpdate[%d]: tracks is missing", i)
		}
		for _, t := range op.Tracks {
			err := cmp.Or(
				require(t.Name != "", "name is missing"),
				require((op.Op == OpClone) == (t.ParentName != ""), "parentName must be present exactly in a clone operation"),
				require(op.Op != OpRemove || t.onlyNamed(), "a track to remove has only name and namespace"))
			if err != nil {
				return fmt.Errorf("deltaUpdate[%d]: %w", i, t.describe(err))
			}
		}
	}
	return nil
}

func (t Track) onlyNamed() bool {
	t.Extra = maps.Clone(t.Extra)
	delete(t.Extra, "namespace")
	if len(t.Extra) == 0 {
		t.Extra = nil
	}
	return reflect.DeepEqual(t, Track{Name: t.Name, Namespace: t.Namespace})
}

// Apply returns the catalog that results from a delta. It does not change c, but the result shares memory with
// c. namespace is the catalog track's namespace, written as in [Track.Namespace]. It applies to tracks that
// have none.
func (c *Catalog) Apply(d *Delta, namespace string) (*Catalog, error) {
	if err := d.check(); err != nil {
		return nil, describe(err)
	}
	u := update{namespace: namespace, removed: map[*Track]bool{}, byName: make(map[[2]string]*Track, len(c.Tracks))}
	for i := range c.Tracks {
		u.add(&c.Tracks[i])
	}
	for i, op := range d.Operations {
		for _, t := range op.Tracks {
			err := require(!c.IsComplete || op.Op == OpRemove, "cannot be added to a complete catalog")
			if err = cmp.Or(err, u.apply(op.Op, t)); err != nil {
				return nil, describe(fmt.Errorf("deltaUpdate[%d]: %w", i, t.describe(err)))
			}
		}
	}
	next := *c
	next.Tracks = make([]Track, 0, len(u.byName))
	for _, t := range u.tracks {
		if !u.removed[t] {
			next.Tracks = append(next.Tracks, *t)
		}
	}
	next.GeneratedAt = cmp.Or(d.GeneratedAt, c.GeneratedAt)
	next.IsComplete = c.IsComplete || d.IsComplete
	next.InitDataList = appendNew(c.InitDataList, d.InitDataList, func(d *InitData) string { return d.ID })
	next.ContentProtections = appendNew(c.ContentProtections, d.ContentProtections, func(p *ContentProtection) string { return p.RefID })
	if _, err := next.Marshal(); err != nil {
		return nil, err
	}
	return &next, nil
}

// appendNew skips entries that only repeat what the catalog has.
func appendNew[T any](existing, added []T, id func(*T) string) []T {
	byID := make(map[string]*T, len(existing))
	for i := range existing {
		byID[id(&existing[i])] = &existing[i]
	}
	merged := slices.Clone(existing)
	for _, entry := range added {
		if !reflect.DeepEqual(byID[id(&entry)], &entry) {
			merged = append(merged, entry)
		}
	}
	return merged
}

// update is a catalog's tracks part way through a delta.
type update struct {
	namespace string
	tracks    []*Track // in order, the removed ones too
	removed   map[*Track]bool
	byName    map[[2]string]*Track
	// These two bound the work that a small delta can ask for by cloning.
	clonedBytes int
	decoder     decoder
}

func (u *update) fullName(namespace, name string) [2]string {
	return [2]string{cmp.Or(namespace, u.namespace), name}
}

func (u *update) add(t *Track) {
	u.tracks = append(u.tracks, t)
	u.byName[u.fullName(t.Namespace, t.Name)] = t
}

func (u *update) apply(op string, t Track) (err error) {
	if op == OpClone {
		if t, err = u.clone(t); err != nil {
			return err
		}
	}
	name := u.fullName(t.Namespace, t.Name)
	existing := u.byName[name]
	if op == OpRemove {
		u.removed[existing] = true
		delete(u.byName, name)
		return require(existing != nil, "name is not in the catalog")
	}
	u.add(&t)
	return cmp.Or(require(existing == nil, "name is already in the catalog"), checkCount(len(u.byName), "tracks"))
}

// clone merges at the level of JSON members, so that unknown ones are
// inherited and an explicit empty value overrides.
func (u *update) clone(changes Track) (clone Track, err error) {
	parent := u.byName[u.fullName(changes.ParentNamespace, changes.ParentName)]
	if parent == nil {
		return clone, fmt.Errorf("parentName %.80q is not in the catalog", changes.ParentName)
	}
	merged := Extra{}
	for _, layer := range []*Track{parent, &changes} {
		data, err := encode(layer)
		u.clonedBytes += len(data)
		if err != nil || u.clonedBytes > maxSize {
			return clone, cmp.Or(err, errTooLarge)
		}
		members, err := readObject(data)
		if err != nil {
			return clone, err
		}
		maps.Copy(merged, members)
	}
	delete(merged, "parentName")
	delete(merged, "parentNamespace")
	err = u.decoder.into(&clone, merged)
	return clone, err
}
