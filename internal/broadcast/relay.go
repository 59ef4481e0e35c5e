package broadcast

import (
	"bytes"
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/playahead/playahead/catalog"
	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/moqt/wire"
)

const (
	maxRelayedTracks = 256 // of a broadcast, beyond which only those in its catalog are added
	// unwatchedFor is how long a track is still pulled for a viewer who may come back.
	unwatchedFor = 2 * time.Second
)

// A relay is the part of a broadcast whose objects come from a MOQT peer. The
// broadcast's mu guards it, except route, which the registry's does.
type relay struct {
	route     *Route
	namespace wire.Namespace
	feeds     map[string]*feed

	// catalog is the latest that has passed through, and catalogNext the object after it.
	catalog     *catalog.Catalog
	catalogNext wire.Location
	entries     map[string]*catalog.Track // its tracks of this namespace
}

func (route *Route) newBroadcast(namespace wire.Namespace) *Broadcast {
	return &Broadcast{Name: namespace.String(), cache: &route.registry.Cache, relay: &relay{route: route, namespace: namespace, feeds: map[string]*feed{}}}
}

// relayed returns a track, which it adds if it may.
func (b *Broadcast) relayed(name string, add bool) *Track {
	b.mu.Lock()
	defer b.mu.Unlock()
	r := b.relay
	f := r.feeds[name]
	if f == nil || !f.ask() {
		listed := name == catalog.TrackName || r.entries[name] != nil
		if !add || f == nil && !listed && len(r.feeds) >= maxRelayedTracks {
			return nil
		}
		f = b.newFeed()
		f.pulled = &pulled{name: wire.Track{Namespace: r.namespace, Name: name}, askedAt: time.Now()}
		f.measured = nominal(r.entries[name])
		if r.feeds[name] = f; name == catalog.TrackName {
			r.catalogNext = wire.Location{}
		}
	}
	return r.describe(name, f)
}

// describe returns a feed as a track. Only CMAF and LOCMAF are taken for media:
// anything else is opaque, and has no Kind.
func (r *relay) describe(name string, f *feed) *Track {
	t, e := &Track{Name: name, feed: f}, r.entries[name]
	if e == nil || e.Packaging != catalog.PackagingLOCMAF && e.Packaging != catalog.PackagingCMAF {
		return t
	}
	switch t.sessionVarints = e.LOCMAFVersion == "0.2"; {
	case e.Role == catalog.RoleVideo || e.Width > 0:
		t.Kind = media.Video
	case e.Role == catalog.RoleAudio || e.SampleRate > 0:
		t.Kind = media.Audio
	default:
		return t
	}
	if t.Bitrate = int(nominal(e).bitrate); e.AltGroup != nil {
		t.Set = fmt.Sprint(t.Kind, " ", *e.AltGroup, " ", e.Packaging, " ", e.LOCMAFVersion)
	}
	return t
}

func nominal(e *catalog.Track) rates {
	if e == nil {
		return rates{}
	}
	const audioFrames = 50
	return rates{
		bitrate: float64(min(max(cmp.Or(e.AvgBitrate, e.Bitrate), 0), math.MaxInt32)),
		objects: min(max(cmp.Or(e.Framerate, audioFrames), 1), 1000),
	}
}

// listed returns the catalog's tracks, without feeds. The caller holds mu.
func (r *relay) listed() (tracks []*Track) {
	if r.catalog != nil {
		for _, e := range r.catalog.Tracks {
			tracks = append(tracks, r.describe(e.Name, nil))
		}
	}
	return tracks
}

// sweep forgets the tracks that are over, and returns the rest, the catalog first.
func (b *Broadcast) sweep(now time.Time) (tracks []*Track) {
	b.mu.Lock()
	defer b.mu.Unlock()
	r := b.relay
	maps.DeleteFunc(r.feeds, func(_ string, f *feed) bool { return f.expire(now) })
	if f := r.feeds[catalog.TrackName]; f != nil {
		tracks = append(tracks, r.describe(catalog.TrackName, f))
	}
	for _, name := range slices.Sorted(maps.Keys(r.feeds)) {
		if name != catalog.TrackName {
			tracks = append(tracks, r.describe(name, r.feeds[name]))
		}
	}
	return tracks
}

// close ends the tracks that nothing feeds, and the others when that stops.
func (r *relay) close() {
	for _, f := range r.feeds {
		f.disown()
	}
}

// readCatalog follows the catalog track. What it cannot read is passed on all the same.
func (b *Broadcast) readCatalog(t *Track) {
	b.mu.Lock()
	defer b.mu.Unlock()
	r := b.relay
	if r.feeds[t.Name] != t.feed {
		return
	}
	largest, _ := t.Largest()
	if largest.Group != r.catalogNext.Group {
		r.catalogNext = wire.Location{Group: largest.Group}
	}
	for {
		payload, exists := t.feed.payloadAt(r.catalogNext)
		if !exists {
			return
		}
		if next := r.parseCatalog(payload); next != nil {
			r.adopt(next)
		}
		r.catalogNext.Object++
	}
}

func (r *relay) parseCatalog(payload []byte) (next *catalog.Catalog) {
	if r.catalogNext.Object == 0 {
		next, _ = catalog.Parse(payload)
	} else if delta, err := catalog.ParseDelta(payload); err == nil && r.catalog != nil {
		next, _ = r.catalog.Apply(delta, r.namespace.String())
	}
	return next
}

// adopt ends the tracks that a new catalog has changed, as a publisher that has
// restarted may: their viewers would decode them with the wrong header.
func (r *relay) adopt(next *catalog.Catalog) {
	entries, namespace := map[string]*catalog.Track{}, r.namespace.String()
	for i := range next.Tracks {
		if t := &next.Tracks[i]; t.Namespace == "" || t.Namespace == namespace {
			entries[t.Name] = t
		}
	}
	for name, f := range r.feeds {
		was, is := r.entries[name], entries[name]
		switch {
		case was == nil:
		case is == nil:
			f.disown()
		case was.Packaging != is.Packaging || was.LOCMAFVersion != is.LOCMAFVersion || !bytes.Equal(r.catalog.Init(was), next.Init(is)):
			f.mu.Lock()
			f.stop()
			f.mu.Unlock()
		}
	}
	r.catalog, r.entries = next, entries
}

// resumable reports whether viewers should wait for another publisher. The caller holds mu.
func (r *relay) resumable() bool { return r.catalog != nil && !r.catalog.IsComplete }
