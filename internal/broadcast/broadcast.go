// Package broadcast keeps the recent groups of live tracks, shared by all
// viewers. One Publisher at a time writes a broadcast and never waits for a
// reader; a reader is a cursor that is woken when there is more.
//
// A broadcast outlives its publishers. Whoever writes it, its group numbers and
// media time only move forward, and a track's name always means the same track.
//
// A relayed broadcast has its objects from a MOQT peer, through a Route, and
// keeps them as they came. Its numbers and names are that peer's.
package broadcast

import (
	"slices"
	"sync"
	"time"

	"github.com/playahead/playahead/catalog"
	"github.com/playahead/playahead/internal/packager"
	"github.com/playahead/playahead/internal/protect"
	"github.com/playahead/playahead/locmaf"
)

// A Broadcast is a catalog and its tracks. It is safe for concurrent use.
type Broadcast struct {
	Name string

	relay     *relay // nil unless relayed; then there is no catalog, protector or rendition
	cache     *Cache
	bell      bell
	catalog   *Track
	protector *protect.Protector // for all its publishers, so that viewers keep their key; may be nil

	mu         sync.Mutex
	publisher  *Publisher  // nil while the broadcast lingers
	linger     *time.Timer // ends it then
	renditions []*rendition
	catalogs   int // how many have been published
	// until is a time that no media has reached, nor in milliseconds any group number.
	until time.Time
}

func (r *Registry) newBroadcast(name string) *Broadcast {
	b := &Broadcast{Name: name, cache: &r.Cache, until: r.ahead[name]}
	b.catalog = (&feed{owner: b}).addTrack(&Track{Name: catalog.TrackName}, verbatim)
	if r.Protection != nil {
		b.protector = r.Protection.Broadcast(name)
	}
	return b
}

func verbatim() packager.Encoder {
	return func(_ []byte, c *locmaf.Chunk) ([]byte, error) { return c.Raw, nil }
}

// Track returns the track of that name in the current catalog, or nil. A relayed one must be pulled already.
func (b *Broadcast) Track(name string) *Track {
	if b.relay != nil {
		return b.relayed(name, false)
	}
	if name == catalog.TrackName {
		return b.catalog
	}
	for _, t := range b.MediaTracks() {
		if t.Name == name {
			return t
		}
	}
	return nil
}

// MediaTracks returns the tracks that the current catalog lists. Those of a
// relayed broadcast are only descriptions, which cannot be read.
func (b *Broadcast) MediaTracks() (tracks []*Track) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.relay != nil {
		return b.relay.listed()
	}
	for _, r := range b.renditions {
		tracks = append(tracks, r.tracks...)
	}
	return tracks
}

// begun reports whether there is a catalog or a peer, and so anything to show a viewer.
func (b *Broadcast) begun() bool {
	if b.relay != nil {
		return true
	}
	_, has := b.catalog.Largest()
	return has
}

// declare publishes a catalog as a new group, and ends the renditions that it
// no longer lists. The caller holds mu.
func (b *Broadcast) declare(c catalog.Catalog, renditions []*rendition, now time.Time) error {
	c.GeneratedAt = now.UnixMilli()
	text, err := c.Marshal()
	if err != nil {
		return err
	}
	for _, old := range b.renditions {
		if !slices.Contains(renditions, old) {
			old.feed.end()
		}
	}
	b.renditions = renditions
	b.catalogs++

	group := now.UnixMilli()
	if last, has := b.catalog.Largest(); has {
		group = max(group, int64(last.Group)+1)
	} else {
		group = max(group, b.until.UnixMilli())
	}
	b.reach(time.UnixMilli(group + 1))
	b.catalog.feed.append(packager.Piece{Group: uint64(group), Chunk: &locmaf.Chunk{Raw: text}, First: true, Last: true})
	return nil
}

func (b *Broadcast) reach(t time.Time) {
	if t.After(b.until) {
		b.until = t
	}
}

// end does what MSF section 11.3 asks. The caller holds mu.
func (b *Broadcast) end(now time.Time) {
	if b.relay != nil {
		b.relay.close()
		return
	}
	if b.begun() {
		// Nothing in this catalog can fail to marshal.
		_ = b.declare(catalog.Catalog{IsComplete: true, Tracks: []catalog.Track{}}, nil, now)
	}
	b.catalog.feed.end()
	if b.protector != nil {
		b.protector.Close()
	}
}
