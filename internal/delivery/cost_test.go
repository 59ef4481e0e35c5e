package delivery

import (
	"testing"
	"time"

	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/moqt/wire"
)

func newCostTrack(nominal broadcast.Rates) *broadcast.Track {
	return &broadcast.Track{Store: new(broadcast.Registry).NewBroadcast("cam").NewStore(nominal)}
}

// writeSecond writes a group of ten objects that lasts a second.
func writeSecond(track *broadcast.Track, group uint64, size int) {
	w := track.NewWriter(wire.StreamHeader{Group: group}, true)
	for id := range uint64(10) {
		header := wire.ObjectHeader{Location: wire.Location{Group: group, Object: id}}
		w.Add(broadcast.Object{Header: header, Payload: make([]byte, size), Duration: 100 * time.Millisecond}, id == 9)
	}
}

func TestTheNominalRateCountsUntilAGroupHasPassed(t *testing.T) {
	track := newCostTrack(broadcast.Rates{Bitrate: 8000, Objects: 10})
	writeSecond(track, 0, 1000)
	if got, want := cost(track), 80.0*(100+3+62); got != want {
		t.Errorf("at first the cost is %v, want %v", got, want)
	}
	if got, want := rungOf(track).Keyframe, 800.0; got != want {
		t.Errorf("at first a keyframe's bits are %v, want %v", got, want)
	}
	writeSecond(track, 1, 1000)
	if got, want := cost(track), 80.0*(1000+3+62); got != want {
		t.Errorf("after a group the cost is %v, want %v", got, want)
	}
	if got, want := rungOf(track).Keyframe, 8.0*(1000+3+62); got != want {
		t.Errorf("after a group a keyframe's bits are %v, want %v", got, want)
	}
}

func TestCostCountsThePackagingAndEveryPacket(t *testing.T) {
	track := newCostTrack(broadcast.Rates{Bitrate: 80 * 1100, Objects: 10})
	track.Encoding = &broadcast.Encoding{HeaderSize: 110}
	if got, want := cost(track), 80.0*(1100+110+3+2*62); got != want {
		t.Errorf("the cost is %v, want %v", got, want)
	}
}
