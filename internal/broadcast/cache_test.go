package broadcast

import (
	"runtime"
	"slices"
	"testing"
	"weak"

	"github.com/playahead/playahead/internal/moqt/wire"
)

var megabyte = make([]byte, 1<<20)

func TestAFullCacheTakesFromTheBroadcastThatHoldsMost(t *testing.T) {
	var cut []string
	cache := &Cache{Size: 40 << 20, Cut: func(name, _ string) { cut = append(cut, name) }}
	modest, greedy := newTrack(&Broadcast{Name: "modest", cache: cache}), &Broadcast{Name: "greedy", cache: cache}
	var many []*testTrack // Each of these is smaller than the modest track.
	for range 64 {
		many = append(many, newTrack(greedy))
	}
	for group := uint64(1); group <= 15; group++ {
		modest.add(group, true, megabyte)
		for _, track := range many {
			track.add(group, true, megabyte)
			if cache.Held() > cache.Size {
				t.Fatalf("it holds %d bytes", cache.Held())
			}
		}
	}
	if oldestGroup(modest) != 1 || !slices.Equal(slices.Compact(cut), []string{"greedy"}) {
		t.Errorf("the modest one starts at group %d; cut were %q", oldestGroup(modest), cut)
	}
}

func TestOldGroupsGoFirstAndAGroupThatCannotFitCostsOnlyItself(t *testing.T) {
	cuts := 0
	track := newTrack(&Broadcast{cache: &Cache{Size: 10 << 20, Cut: func(_, _ string) { cuts++ }}})
	for i := range 40 {
		track.add(uint64(1+i/4), i%4 == 0, megabyte)
	}
	if oldestGroup(track) != 9 || cuts > 0 {
		t.Errorf("of ten groups of 4 MiB it keeps those from %d, and cut %d", oldestGroup(track), cuts)
	}
	track.add(11, true, megabyte)
	begun, _ := track.GroupFrom(11)
	for range 20 {
		track.add(11, false, megabyte)
	}
	largest, _ := track.Largest()
	if objects, closed := begun.Extent(); objects != 10 || !closed || cuts != 1 || largest != (wire.Location{Group: 11, Object: 9}) {
		t.Errorf("its viewer has %d objects, closed %v; %d cuts; the largest is %v", objects, closed, cuts, largest)
	}
	track.add(12, true, megabyte)
	if oldestGroup(track) != 12 {
		t.Errorf("it goes on with group %d", oldestGroup(track))
	}
}

func TestAStreamLeftOpenDoesNotKeepItsGroupOutsideTheCache(t *testing.T) {
	cache := &Cache{Size: 3 << 20}
	track := newTrack(&Broadcast{cache: cache})
	open := track.NewWriter(wire.StreamHeader{Group: 1}, true)
	open.Add(Object{Header: wire.ObjectHeader{Location: wire.Location{Group: 1}}, Payload: megabyte}, false)
	first := weak.Make(track.subgroups[0])
	track.add(2, true, megabyte)
	track.add(2, false, megabyte)
	runtime.GC()
	open.Add(Object{Header: wire.ObjectHeader{Location: wire.Location{Group: 1, Object: 1}}, Payload: megabyte}, false)
	open.Close(true)
	if first.Value() != nil || len(track.subgroups) != 1 || len(track.subgroups[0].objects) != 2 {
		t.Errorf("the first group is in memory: %v; %d groups are kept", first.Value() != nil, len(track.subgroups))
	}
	track.End()
	if cache.Held() != 0 || len(cache.stores) > 0 {
		t.Errorf("after the end it holds %d bytes of %d stores", cache.Held(), len(cache.stores))
	}
}
