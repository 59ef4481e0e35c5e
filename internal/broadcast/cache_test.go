package broadcast

import (
	"io"
	"runtime"
	"slices"
	"testing"
	"testing/synctest"
	"time"
	"weak"

	"github.com/playahead/playahead/internal/moqt/wire"
)

var megabyte = make([]byte, 1<<20)

func cachedTrack(b *Broadcast) *Track { return b.newFeed().addTrack(&Track{}, verbatim) }

func TestAFullCacheTakesFromTheBroadcastThatHoldsMost(t *testing.T) {
	var cut []string
	cache := &Cache{Size: 40 << 20, Cut: func(name, _ string) { cut = append(cut, name) }}
	modest, greedy := cachedTrack(&Broadcast{Name: "modest", cache: cache}), &Broadcast{Name: "greedy", cache: cache}
	var many []*Track // each smaller than the modest one
	for range 64 {
		many = append(many, cachedTrack(greedy))
	}
	for group := uint64(1); group <= 15; group++ {
		modest.feed.append(opaque(group, true, megabyte))
		for _, track := range many {
			if track.feed.append(opaque(group, true, megabyte)); cache.Held() > cache.Size {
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
	track := cachedTrack(&Broadcast{cache: &Cache{Size: 10 << 20, Cut: func(_, _ string) { cuts++ }}})
	for i := range 40 {
		track.feed.append(opaque(uint64(1+i/4), i%4 == 0, megabyte))
	}
	if oldestGroup(track) != 9 || cuts > 0 {
		t.Errorf("of ten groups of 4 MiB it keeps those from %d, and cut %d", oldestGroup(track), cuts)
	}
	track.feed.append(opaque(11, true, megabyte))
	begun, _ := track.GroupFrom(11)
	for range 20 {
		track.feed.append(opaque(11, false, megabyte))
	}
	largest, _ := track.Largest()
	if objects, closed := begun.Extent(); objects != 10 || !closed || cuts != 1 || largest != (wire.Location{Group: 11, Object: 9}) {
		t.Errorf("its viewer has %d objects, closed %v; %d cuts; the largest is %v", objects, closed, cuts, largest)
	}
	if track.feed.append(opaque(12, true, megabyte)); oldestGroup(track) != 12 {
		t.Errorf("it goes on with group %d", oldestGroup(track))
	}
}

func TestEncodingsCountAndAnEndedBroadcastHoldsNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var r Registry
		result := start(t, &r, newCamera(time.Second, io.EOF, video(360, 1e6)))
		time.Sleep(500 * time.Millisecond)
		g, _ := r.Find("cam").Track("video-360p").GroupFrom(0)
		unwatched := r.Cache.Held()
		if _, err := g.Object(5); err != nil || unwatched == 0 || r.Cache.Held() <= unwatched {
			t.Errorf("it held %d bytes, and %d with a viewer: %v", unwatched, r.Cache.Held(), err)
		}
		if err := <-result; err != nil {
			t.Fatal(err)
		}
		if _, err := g.Object(20); err != nil || r.Cache.Held() != 0 || len(r.Cache.feeds) > 0 {
			t.Errorf("after the end it holds %d bytes of %d feeds: %v", r.Cache.Held(), len(r.Cache.feeds), err)
		}
	})
}

func TestAStreamLeftOpenDoesNotKeepItsGroupOutsideTheCache(t *testing.T) {
	e := newEdge()
	e.Cache.Size = 3 << 20
	track, in := e.pull("video")
	open := in.Run(wire.StreamHeader{Group: 1}, false)
	open.Add(wire.ObjectHeader{Location: wire.Location{Group: 1}}, megabyte)
	first := weak.Make(track.feed.groups[0])
	send(in, 2, string(megabyte), string(megabyte))
	runtime.GC()
	open.Add(wire.ObjectHeader{Location: wire.Location{Group: 1, Object: 1}}, megabyte)
	if open.Close(true); first.Value() != nil || len(retained(track)) != 2 {
		t.Errorf("the first group is in memory: %v; %d objects are kept", first.Value() != nil, len(retained(track)))
	}
	if in.End(); e.Cache.Held() != 0 {
		t.Errorf("after the end it holds %d bytes", e.Cache.Held())
	}
}
