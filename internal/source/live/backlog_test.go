package live

import (
	"slices"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/media"
)

func TestBacklogOrdersByTimeButNeverWithinATrack(t *testing.T) {
	var b backlog
	for i, c := range []struct {
		track int
		at    time.Duration
	}{{0, -10}, {0, 20}, {0, 19}, {1, -10}, {1, 5}, {1, 30}, {2, 20}} {
		b.add(media.Sample{Track: c.track, Data: []byte{byte(i)}}, c.at)
	}
	if b.span() != 40 || b.bytes != 7 {
		t.Errorf("it has %d bytes over %v", b.bytes, b.span())
	}
	var got []byte
	for b.first() != nil {
		got = append(got, b.take().Data...)
	}
	if !slices.Equal(got, []byte{0, 3, 4, 1, 2, 6, 5}) || b.bytes != 0 {
		t.Errorf("the order is %v, and %d bytes are left", got, b.bytes)
	}
}
