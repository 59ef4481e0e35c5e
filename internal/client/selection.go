package client

import (
	"bytes"
	"slices"
	"strings"

	"github.com/playahead/playahead/catalog"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/receiver"
)

// maxKnown bounds the tracks that a set remembers. Beyond it the set starts afresh.
const maxKnown = 256

// A selection is what one set has asked the receiver for. It maps the receiver's track IDs, which last as long
// as the subscription, to positions in the latest catalog.
type selection struct {
	current []int            // IDs
	known   []receiver.Track // by ID: all that the set has had since it last stopped
	indexes []int            // by ID: the place in the catalog, or -1
	ended   bool             // the server has ended one of its tracks
}

func (s *session) allEnded() bool {
	return !slices.ContainsFunc(s.sets[:], func(set selection) bool { return len(set.current) > 0 && !set.ended })
}

// follow finds a set's tracks in a new catalog. It stops the set if one of them
// is no longer as it was, so that no object is read with the wrong header.
func (s *session) follow(set int) {
	sel := &s.sets[set]
	for id, was := range sel.known {
		sel.indexes[id] = slices.IndexFunc(s.catalog.Tracks, func(t catalog.Track) bool {
			return t.Name == was.Name && sameTrack(s.describe(&t), was)
		})
	}
	if sel.ended || len(sel.known) > maxKnown || slices.ContainsFunc(sel.current, func(id int) bool { return sel.indexes[id] < 0 }) {
		_ = s.receiver.Select(s.now, set, nil) // an empty selection cannot fail
		*sel = selection{}
	}
}

func sameTrack(a, b receiver.Track) bool {
	return a.Packaging == b.Packaging && a.LOCMAFVersion == b.LOCMAFVersion && slices.Equal(a.Namespace, b.Namespace) && bytes.Equal(a.Header, b.Header)
}

func (s *session) selectSet(set int, tracks []*catalog.Track) error {
	sel := &s.sets[set]
	if slices.EqualFunc(sel.current, tracks, func(id int, t *catalog.Track) bool { return t == &s.catalog.Tracks[sel.indexes[id]] }) {
		return nil
	}
	var wanted []receiver.Track
	sel.current, sel.ended = nil, false
	for _, t := range tracks {
		index := 0
		for t != &s.catalog.Tracks[index] {
			index++
		}
		id := slices.Index(sel.indexes, index)
		if id < 0 {
			track := s.describe(t)
			id = len(sel.known)
			track.ID = id
			sel.known = append(sel.known, track)
			sel.indexes = append(sel.indexes, index)
		}
		sel.current = append(sel.current, id)
		wanted = append(wanted, sel.known[id])
	}
	return s.receiver.Select(s.now, set, wanted)
}

func (s *session) describe(t *catalog.Track) receiver.Track {
	track := receiver.Track{
		Name: t.Name, Namespace: namespaceOf(t, s.options.Namespace),
		Packaging: t.Packaging, LOCMAFVersion: t.LOCMAFVersion, Header: s.catalog.Init(t),
	}
	if roleOf(t) == catalog.RoleVideo {
		track.Priority = 1 // video yields to every other kind
	}
	return track
}

// namespaceOf returns a track's namespace. A catalog writes it as one string, and MSF does not say how that
// splits into fields, so it is split like the catalog's own namespace.
func namespaceOf(t *catalog.Track, own wire.Namespace) wire.Namespace {
	switch {
	case t.Namespace == "" || t.Namespace == own.String():
		return own
	case len(own) == 1 && strings.Contains(own[0], "/"):
		return wire.Namespace{t.Namespace}
	}
	return strings.Split(t.Namespace, "/")
}
