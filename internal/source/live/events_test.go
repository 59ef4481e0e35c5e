package live

import (
	"slices"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/media"
)

func TestEveryTrackCarriesEachEventOnce(t *testing.T) {
	e := events{waiting: make([][]media.Event, 2)}
	for i, c := range []struct {
		track   int
		at      time.Duration
		in, out []uint32
	}{
		{0, 0, []uint32{1}, []uint32{1}},
		{1, 0, []uint32{1, 2}, []uint32{1, 2}},
		{0, 40 * time.Millisecond, nil, []uint32{2}},
		{1, 40 * time.Millisecond, nil, nil},
		{1, time.Second, []uint32{1}, []uint32{1}},
	} {
		s := media.Sample{Track: c.track}
		for _, id := range c.in {
			s.Events = append(s.Events, media.Event{ID: id})
		}
		e.take(&s, c.at)
		e.give(&s)
		if !slices.EqualFunc(s.Events, c.out, func(event media.Event, id uint32) bool { return event.ID == id }) {
			t.Errorf("sample %d has %+v, want the IDs %v", i, s.Events, c.out)
		}
	}
}

func TestEventsForASilentTrackAreLimited(t *testing.T) {
	for size, want := range map[int]int{1: 64, 512 << 10: 1} {
		e, data := events{waiting: make([][]media.Event, 1)}, make([]byte, size)
		for id := range uint32(1000) {
			e.take(&media.Sample{Events: []media.Event{{ID: id, Data: data}}}, 0)
		}
		if len(e.waiting[0]) != want || len(e.recent) > rememberedEvents+1 {
			t.Errorf("of %d bytes each, %d wait and %d are remembered", size, len(e.waiting[0]), len(e.recent))
		}
	}
}
