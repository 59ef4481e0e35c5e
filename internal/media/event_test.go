package media

import "testing"

func TestEventsBeforeOneSampleAreLimitedInNumberAndSize(t *testing.T) {
	for size, want := range map[int]int{1: 64, 300 << 10: 3} {
		var events []Event
		event := Event{Data: make([]byte, size)}
		for range 100 {
			events = AppendEvent(events, event)
		}
		if len(events) != want {
			t.Errorf("of %d bytes each, %d were kept, want %d", size, len(events), want)
		}
	}
}
