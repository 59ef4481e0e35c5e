package broadcast

import (
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/playahead/playahead/internal/packager"
	"github.com/playahead/playahead/locmaf"
)

func opaque(group uint64, first bool, payload []byte) packager.Piece {
	return packager.Piece{Group: group, First: first, Duration: 100 * time.Millisecond, Chunk: &locmaf.Chunk{Raw: payload}}
}

func newFeed() *feed { return (&Broadcast{cache: new(Cache)}).newFeed() }

func oldestGroup(t *Track) uint64 {
	g, _ := t.GroupFrom(0)
	return g.ID
}

func TestGroupsAreKeptForTenSecondsAndStayReadableAfter(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		track := newFeed().addTrack(&Track{}, verbatim)
		track.feed.append(opaque(1, true, []byte("first")))
		held, _ := track.GroupFrom(0)
		for group := uint64(2); group <= 30; group++ {
			time.Sleep(time.Second)
			track.feed.append(opaque(group, true, []byte("later")))
		}
		if oldest := oldestGroup(track); oldest != 20 {
			t.Errorf("the oldest of 30 groups is %d", oldest)
		}
		if o, err := held.Object(0); err != nil || string(o.Payload) != "first" {
			t.Errorf("a group that a viewer holds gives %q, %v", o.Payload, err)
		}
		if time.Sleep(time.Hour); oldestGroup(track) == 0 {
			t.Error("a silent track has lost its newest group")
		}
	})
}

func TestGroupThatNeverEndsIsClosedAndTheNextIsWhole(t *testing.T) {
	for size, want := range map[int]uint64{1: maxGroupObjects, 1 << 20: maxGroupBytes >> 20} {
		track, payload := newFeed().addTrack(&Track{}, verbatim), make([]byte, size)
		cuts := 0
		track.feed.owner.cache.Cut = func(_, _ string) { cuts++ }
		for i := range maxGroupObjects + 10 {
			track.feed.append(opaque(1, i == 0, payload))
		}
		g, _ := track.GroupFrom(1)
		if objects, closed := g.Extent(); objects != want || !closed || cuts != 1 {
			t.Errorf("with %d bytes each it has %d objects, closed %v, reported %d times", size, objects, closed, cuts)
		}
		track.feed.append(opaque(2, true, payload))
		if largest, _ := track.Largest(); largest.Group != 2 {
			t.Errorf("the largest is %v", largest)
		}
	}
}

func TestObjectsAreEncodedOnceAndOnlyWhenAskedFor(t *testing.T) {
	var calls [2]int
	counting := func(i int) func() packager.Encoder {
		return func() packager.Encoder {
			return func(dst []byte, c *locmaf.Chunk) ([]byte, error) {
				if calls[i]++; string(c.Raw) == "!" {
					return nil, errors.New("unfit")
				}
				return append(dst, c.Raw...), nil
			}
		}
	}
	f := newFeed()
	watched := f.addTrack(&Track{}, counting(0))
	f.addTrack(&Track{}, counting(1))
	for i, payload := range []string{"a", "b", "c", "!", "e"} {
		f.append(opaque(1, i == 0, []byte(payload)))
	}
	g, _ := watched.GroupFrom(1)
	first, _ := g.Object(1)
	second, _ := g.Object(1)
	if calls != [2]int{2, 0} || string(first.Payload) != "b" || &first.Payload[0] != &second.Payload[0] {
		t.Errorf("two viewers of object 1 got %q and %q from %v encodings", first.Payload, second.Payload, calls)
	}
	if _, err := g.Object(4); err == nil {
		t.Error("an object was encoded after one that failed, on which it may depend")
	}
	if o, err := g.Object(2); err != nil || string(o.Payload) != "c" {
		t.Errorf("the object before the failure is %q, %v", o.Payload, err)
	}
}

func TestWatcherIsWokenButNeverWaitedFor(t *testing.T) {
	track, wake := newFeed().addTrack(&Track{}, verbatim), make(chan struct{}, 1)
	stop := track.Watch(wake)
	for i := range 3 {
		track.feed.append(opaque(1, i == 0, []byte("x")))
	}
	<-wake
	stop()
	if track.feed.end(); len(wake) > 0 {
		t.Error("it was woken after it stopped watching")
	}
}

func TestRatesAreMeasuredOnceAGroupHasPassed(t *testing.T) {
	track := newFeed().addTrack(&Track{}, verbatim)
	track.feed.measured = rates{bitrate: 1e6, objects: 30}
	for i := range 11 {
		if track.feed.append(opaque(uint64(1+i/10), i%10 == 0, make([]byte, 1000))); i == 9 && track.Rates().Cost < 1e6 {
			t.Errorf("within the first group it has %+v", track.Rates())
		}
	}
	if r := track.Rates(); r.Objects != 10 || r.Cost != 80*(1000+objectOverhead+PacketOverhead) {
		t.Errorf("ten objects of 1000 bytes a second give %+v", r)
	}
}

func TestOnlyTheLatestCatalogsAreKeptAndNoneInTheCache(t *testing.T) {
	var r Registry
	list := r.newBroadcast("cam").catalog
	for group := range uint64(20) {
		list.feed.append(opaque(group+1, true, []byte("{}")))
	}
	if kept := 21 - oldestGroup(list); kept != maxCatalogs || r.Cache.Held() != 0 {
		t.Errorf("%d catalogs are kept, and the cache holds %d bytes", kept, r.Cache.Held())
	}
}
