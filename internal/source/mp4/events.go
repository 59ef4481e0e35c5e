package mp4

import (
	"time"

	"github.com/Eyevinn/mp4ff/mp4"
)

// Further emsg or prft boxes before one fragment are dropped.
const (
	maxBoxesBeforeFragment = 64
	maxEventBytes          = 1 << 20
)

// AppendEvent adds an event to those before one sample, unless they are too many or too large then.
func AppendEvent(events []mp4.EmsgBox, event mp4.EmsgBox) []mp4.EmsgBox {
	if len(events) == maxBoxesBeforeFragment || eventBytes(events)+int(event.Size()) > maxEventBytes {
		return events
	}
	return append(events, event)
}

func eventBytes(events []mp4.EmsgBox) (size int) {
	for i := range events {
		size += int(events[i].Size())
	}
	return size
}

// appendEmsg leaves out a box that is damaged.
func appendEmsg(events []mp4.EmsgBox, b box) []mp4.EmsgBox {
	if event := optional[*mp4.EmsgBox](&decoder{}, b); event != nil {
		return AppendEvent(events, *event)
	}
	return events
}

// addEvents converts events to version 1, on the track's own media timeline.
func (t *trak) addEvents(i int, events []mp4.EmsgBox) {
	if t.events == nil {
		t.events = map[int][]mp4.EmsgBox{}
	}
	for _, event := range events {
		if event.TimeScale == 0 {
			continue
		}
		if event.Version == 0 {
			start := Rescale(t.entries[i].presentationTime(), t.timescale, event.TimeScale)
			event.PresentationTime = uint64(start) + uint64(event.PresentationTimeDelta)
			event.Version, event.PresentationTimeDelta = 1, 0
		} else {
			event.PresentationTime -= uint64(Rescale(t.jumps, t.timescale, event.TimeScale))
		}
		t.events[i] = append(t.events[i], event)
	}
}

// eventsOf returns the events before an entry, moved along with it to shownAt.
func (t *trak) eventsOf(i int, shownAt time.Duration) []mp4.EmsgBox {
	var moved []mp4.EmsgBox
	for _, event := range t.events[i] {
		shift := shownAt - toDuration(t.entries[i].presentationTime(), t.timescale)
		event.PresentationTime += uint64(nearestTicks(shift, event.TimeScale))
		moved = append(moved, event)
	}
	return moved
}
