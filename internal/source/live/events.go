package live

import (
	"slices"
	"time"

	"github.com/playahead/playahead/internal/media"
)

const (
	// An event that comes again within sameEvent is another track's copy, and is dropped.
	// A later repeat is meant for viewers who have joined since, and is passed on.
	sameEvent = 500 * time.Millisecond
	// rememberedEvents is how many recent events are kept for recognising copies.
	rememberedEvents = 64
)

// events copies each event to every track, since a viewer receives only some of the tracks.
type events struct {
	recent  []seenEvent
	waiting [][]media.Event // by track
}

type seenEvent struct {
	scheme, value string
	id            uint32
	shown         uint64
	at            time.Duration
}

// take moves a sample's events to the waiting list of every track. The sample's decode time is at.
func (e *events) take(s *media.Sample, at time.Duration) {
	for _, event := range s.Events {
		if slices.ContainsFunc(e.recent, func(r seenEvent) bool {
			return r.id == event.ID && r.shown == event.PresentationTime && r.scheme == event.Scheme && r.value == event.Value && (at-r.at).Abs() < sameEvent
		}) {
			continue
		}
		e.recent = append(e.recent[max(len(e.recent)-rememberedEvents, 0):], seenEvent{event.Scheme, event.Value, event.ID, event.PresentationTime, at})
		for track, waiting := range e.waiting {
			e.waiting[track] = media.AppendEvent(waiting, event)
		}
	}
	s.Events = nil
}

// give attaches to a sample the events that wait for its track.
func (e *events) give(s *media.Sample) {
	s.Events = e.waiting[s.Track]
	e.waiting[s.Track] = nil
}
