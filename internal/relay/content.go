package relay

import (
	"bytes"
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/playahead/playahead/catalog"
	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/moqt/wire"
)

// content is the tracks of a relayed broadcast, which come into being when they
// are asked for and go when nobody watches. It implements broadcast.Content.
type content struct {
	broadcast *broadcast.Broadcast

	mu        sync.Mutex
	route     *route
	namespace wire.Namespace
	tracks    map[string]*track
	// catalog is the latest that has passed through, and catalogNext is the object after it.
	catalog     *catalog.Catalog
	catalogNext wire.Location
	entries     map[string]*catalog.Track // the catalog's tracks of this namespace
}

func newContent(b *broadcast.Broadcast, r *route, namespace wire.Namespace) *content {
	return &content{broadcast: b, route: r, namespace: namespace, tracks: map[string]*track{}}
}

// Begun holds from the start, as only the peer knows what it has.
func (c *content) Begun() bool { return true }

func (c *content) Track(name string) *broadcast.Track {
	c.mu.Lock()
	defer c.mu.Unlock()
	t := c.find(name, c.route.announced.Load())
	if t == nil {
		return nil
	}
	if !t.Status().Ready {
		c.route.notify()
	}
	described := &broadcast.Track{Store: t.Store, Name: name, Relayed: true}
	describe(described, c.entries[name])
	return described
}

// push returns a track that the peer sends unasked, or nil if there are too many.
func (c *content) push(name string) *track {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.find(name, true)
}

// find returns a track that is still going, which it adds if it may. The caller holds mu.
func (c *content) find(name string, mayAdd bool) *track {
	old := c.tracks[name]
	if old != nil && old.ask() {
		return old
	}
	listed := name == catalog.TrackName || c.entries[name] != nil
	if !mayAdd || old == nil && !listed && len(c.tracks) >= maxUnlistedTracks {
		return nil
	}
	if name == catalog.TrackName {
		c.catalogNext = wire.Location{}
	}
	c.tracks[name] = &track{
		Store: c.broadcast.NewStore(nominalRates(c.entries[name])), content: c,
		name: wire.Track{Namespace: c.namespace, Name: name}, askedAt: time.Now(),
	}
	return c.tracks[name]
}

// kind returns what the catalog says that a track carries.
func (c *content) kind(name string) media.Kind {
	c.mu.Lock()
	defer c.mu.Unlock()
	return kindOf(c.entries[name])
}

// kindOf takes only CMAF and LOCMAF for media. Anything else is opaque, and has no kind.
func kindOf(e *catalog.Track) media.Kind {
	switch {
	case e == nil || e.Packaging != catalog.PackagingLOCMAF && e.Packaging != catalog.PackagingCMAF:
		return ""
	case e.Role == catalog.RoleVideo || e.Width > 0:
		return media.Video
	case e.Role == catalog.RoleAudio || e.SampleRate > 0:
		return media.Audio
	}
	return ""
}

// describe fills in a track from its entry in the catalog, which may be nil.
func describe(t *broadcast.Track, e *catalog.Track) {
	t.FixedVarints = e != nil && e.LOCMAFVersion == "0.2"
	t.Kind = kindOf(e)
	if t.Kind == "" {
		return
	}
	t.Bitrate = int(nominalRates(e).Bitrate)
	if e.AltGroup != nil {
		t.Set = fmt.Sprint(t.Kind, " ", *e.AltGroup, " ", e.Packaging, " ", e.LOCMAFVersion)
	}
}

func nominalRates(e *catalog.Track) broadcast.Rates {
	if e == nil {
		return broadcast.Rates{}
	}
	const audioFrames = 50
	return broadcast.Rates{
		Bitrate: float64(min(max(cmp.Or(e.AvgBitrate, e.Bitrate), 0), math.MaxInt32)),
		Objects: min(max(cmp.Or(e.Framerate, audioFrames), 1), 1000),
	}
}

func (c *content) TrackNames() (names []string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.catalog != nil {
		for _, e := range c.catalog.Tracks {
			names = append(names, e.Name)
		}
	}
	return names
}

// Pause lets viewers wait only for a broadcast whose catalog says that more is to come.
func (c *content) Pause() (resumable bool) {
	c.mu.Lock()
	r := c.route
	resumable = c.catalog != nil && !c.catalog.IsComplete
	c.mu.Unlock()
	for _, below := range r.Routed() {
		below.End()
	}
	r.notify()
	return resumable
}

// End ends each track as soon as it has no writer.
func (c *content) End() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, t := range c.tracks {
		t.unlist()
	}
}

// sweep forgets the tracks that are over. It returns the rest, the catalog first, if they come by that route.
func (c *content) sweep(r *route, now time.Time) (wanted []*track) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.route != r {
		return nil
	}
	for _, name := range slices.Sorted(maps.Keys(c.tracks)) {
		t := c.tracks[name]
		t.expire(now)
		switch {
		case t.Ended():
			delete(c.tracks, name)
		case name == catalog.TrackName:
			wanted = slices.Insert(wanted, 0, t)
		default:
			wanted = append(wanted, t)
		}
	}
	return wanted
}

// readCatalog follows the catalog track. An object that cannot be read is passed on all the same.
func (c *content) readCatalog(t *track) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.tracks[catalog.TrackName] != t {
		return
	}
	if largest, _ := t.Largest(); largest.Group != c.catalogNext.Group {
		c.catalogNext = wire.Location{Group: largest.Group}
	}
	for {
		payload, exists := t.Payload(c.catalogNext)
		if !exists {
			return
		}
		if next := c.parseCatalog(payload); next != nil {
			c.adopt(next)
		}
		c.catalogNext.Object++
	}
}

func (c *content) parseCatalog(payload []byte) (next *catalog.Catalog) {
	if c.catalogNext.Object == 0 {
		next, _ = catalog.Parse(payload)
	} else if delta, err := catalog.ParseDelta(payload); err == nil && c.catalog != nil {
		next, _ = c.catalog.Apply(delta, c.namespace.String())
	}
	return next
}

// adopt ends the tracks that a new catalog has changed, as a publisher that has
// restarted may do. Their viewers would decode them with the wrong header.
func (c *content) adopt(next *catalog.Catalog) {
	entries := map[string]*catalog.Track{}
	for i := range next.Tracks {
		if t := &next.Tracks[i]; t.Namespace == "" || t.Namespace == c.namespace.String() {
			entries[t.Name] = t
		}
	}
	for name, t := range c.tracks {
		switch was, is := c.entries[name], entries[name]; {
		case was == nil:
		case is == nil:
			t.unlist()
		case was.Packaging != is.Packaging || was.LOCMAFVersion != is.LOCMAFVersion || !bytes.Equal(c.catalog.Init(was), next.Init(is)):
			t.mu.Lock()
			t.stop()
			t.mu.Unlock()
		}
	}
	c.catalog, c.entries = next, entries
}
