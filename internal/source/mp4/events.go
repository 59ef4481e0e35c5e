package mp4

import (
	"time"

	"github.com/Eyevinn/mp4ff/mp4"

	"github.com/playahead/playahead/internal/media"
)

// appendEmsg drops a box that is damaged.
func appendEmsg(boxes []*mp4.EmsgBox, b box) []*mp4.EmsgBox {
	if emsg := optional[*mp4.EmsgBox](&decoder{}, b); emsg != nil {
		return media.AppendEvent(boxes, emsg)
	}
	return boxes
}

// addEvents attaches emsg boxes to entry i, with their times on the track's media timeline.
func (t *trak) addEvents(i int, boxes []*mp4.EmsgBox) {
	if t.events == nil {
		t.events = map[int][]media.Event{}
	}
	for _, b := range boxes {
		if b.TimeScale == 0 {
			continue
		}
		at := b.PresentationTime - uint64(media.Rescale(t.jumps, t.timescale, b.TimeScale))
		if b.Version == 0 { // its time counts from the fragment's first sample
			at = uint64(media.Rescale(t.entries[i].presentationTime(), t.timescale, b.TimeScale)) + uint64(b.PresentationTimeDelta)
		}
		t.events[i] = append(t.events[i], media.Event{
			Scheme: b.SchemeIDURI, Value: b.Value, ID: b.ID, Flags: b.Flags,
			Timescale: b.TimeScale, Duration: b.EventDuration, PresentationTime: at, Data: b.MessageData,
		})
	}
}

// eventsOf returns the events of entry i, shifted by as much as showing the entry at shownAt shifts it.
func (t *trak) eventsOf(i int, shownAt time.Duration) (shifted []media.Event) {
	for _, event := range t.events[i] {
		shift := shownAt - media.ToDuration(t.entries[i].presentationTime(), t.timescale)
		event.PresentationTime += uint64(media.NearestTicks(shift, event.Timescale))
		shifted = append(shifted, event)
	}
	return shifted
}
