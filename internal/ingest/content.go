package ingest

import (
	"slices"
	"sync"
	"time"

	"github.com/playahead/playahead/catalog"
	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/protect"
)

// content is the catalog and the renditions of a packaged broadcast. It implements broadcast.Content.
type content struct {
	service   *Service
	broadcast *broadcast.Broadcast
	catalog   *broadcast.Track

	mu sync.Mutex
	// protector may be nil. All publishers share it, so that viewers keep their key.
	protector  *protect.Protector
	renditions []*rendition
	catalogs   int // how many have been published
	// until is a time that no media has reached. In milliseconds, no group number has reached it either.
	until time.Time
}

func (s *Service) newContent(b *broadcast.Broadcast) *content {
	c := &content{service: s, broadcast: b, until: s.reached(b.Name)}
	c.catalog = &broadcast.Track{Store: b.NewUncachedStore(), Name: catalog.TrackName}
	c.catalog.SetStatus(broadcast.Status{Ready: true})
	if s.Protection != nil {
		c.protector = s.Protection.Broadcast(b.Name)
	}
	return c
}

func (c *content) Begun() bool {
	_, has := c.catalog.Largest()
	return has
}

func (c *content) Track(name string) *broadcast.Track {
	if name == catalog.TrackName {
		return c.catalog
	}
	for _, t := range c.mediaTracks() {
		if t.Name == name {
			return t
		}
	}
	return nil
}

func (c *content) TrackNames() (names []string) {
	for _, t := range c.mediaTracks() {
		names = append(names, t.Name)
	}
	return names
}

func (c *content) mediaTracks() (tracks []*broadcast.Track) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, r := range c.renditions {
		tracks = append(tracks, r.tracks...)
	}
	return tracks
}

func (c *content) Pause() (resumable bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, r := range c.renditions {
		r.store.CloseSubgroups(true)
	}
	return c.Begun()
}

// End does what MSF section 11.3 asks.
func (c *content) End() {
	c.mu.Lock()
	defer c.mu.Unlock()
	now := c.service.clock.now()
	if c.Begun() {
		// Nothing in this catalog can fail to marshal.
		_ = c.declare(catalog.Catalog{IsComplete: true, Tracks: []catalog.Track{}}, nil, now)
	}
	c.catalog.End()
	if c.protector != nil {
		c.protector.Close()
	}
	c.service.remember(c.broadcast.Name, c.until, now)
}

// declare publishes a catalog as a new group, and ends the renditions that the
// catalog no longer lists. The caller holds mu.
func (c *content) declare(next catalog.Catalog, renditions []*rendition, now time.Time) error {
	next.GeneratedAt = now.UnixMilli()
	text, err := next.Marshal()
	if err != nil {
		return err
	}
	for _, old := range c.renditions {
		if !slices.Contains(renditions, old) {
			old.store.End()
		}
	}
	c.renditions = renditions
	c.catalogs++

	earliest := c.until.UnixMilli()
	if last, has := c.catalog.Largest(); has {
		earliest = int64(last.Group) + 1
	}
	group := max(now.UnixMilli(), earliest)
	c.reach(time.UnixMilli(group + 1))
	header := wire.ObjectHeader{Location: wire.Location{Group: uint64(group)}}
	newGroup(c.catalog.Store, header).Add(broadcast.Object{Header: header, Payload: text}, true)
	return nil
}

func (c *content) reach(t time.Time) {
	if t.After(c.until) {
		c.until = t
	}
}

// newGroup starts a group, as one subgroup, given the header of its first object.
func newGroup(store *broadcast.Store, first wire.ObjectHeader) *broadcast.Writer {
	return store.NewWriter(wire.StreamHeader{Group: first.Group, Priority: &first.Priority, EndOfGroup: true, FirstObject: true}, true)
}
