package live

import (
	"slices"
	"time"

	"github.com/playahead/playahead/internal/media"
)

const (
	// An event that comes again within sameEvent is another track's copy. A later
	// one is a repeat for viewers who have joined since, and is passed on.
	sameEvent = 500 * time.Millisecond
	// rememberedEvents is how many are kept to be recognised.
	rememberedEvents = 64
)

// events copies each emsg box to every track, since a viewer gets only some of them.
type events struct {
	recent  []sighting
	waiting [][]media.Event // by track
}

type sighting struct {
	scheme, value string
	id            uint32
	shown         uint64
	at            time.Duration
}

// take removes the events of a sample that is decoded at a time.
func (e *events) take(s *media.Sample, at time.Duration) {
	for _, event := range s.Events {
		if slices.ContainsFunc(e.recent, func(r sighting) bool {
			return r.id == event.ID && r.shown == event.PresentationTime && r.scheme == event.Scheme && r.value == event.Value && (at-r.at).Abs() < sameEvent
		}) {
			continue
		}
		e.recent = append(e.recent[max(len(e.recent)-rememberedEvents, 0):], sighting{event.Scheme, event.Value, event.ID, event.PresentationTime, at})
		for track, waiting := range e.waiting {
			e.waiting[track] = media.AppendEvent(waiting, event)
		}
	}
	s.Events = nil
}

// give hands a sample the events that wait for its track.
func (e *events) give(s *media.Sample) { s.Events, e.waiting[s.Track] = e.waiting[s.Track], nil }
