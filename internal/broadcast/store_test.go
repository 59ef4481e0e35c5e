package broadcast

import (
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/locmaf"
)

// A testTrack writes groups as a packager's would be written.
type testTrack struct {
	*Track
	writer *Writer
	next   wire.Location
}

func newTrack(b *Broadcast) *testTrack { return &testTrack{Track: &Track{Store: b.NewStore(Rates{})}} }

func loneTrack() *testTrack { return newTrack(new(Registry).NewBroadcast("cam")) }

func (t *testTrack) add(group uint64, first bool, payload []byte) {
	if first {
		if t.writer != nil {
			t.writer.Close(true)
		}
		t.writer, t.next = t.NewWriter(wire.StreamHeader{Group: group}, true), wire.Location{Group: group}
	}
	t.writer.Add(Object{Header: wire.ObjectHeader{Location: t.next}, Payload: payload, Chunk: &locmaf.Chunk{Raw: payload}, Duration: 100 * time.Millisecond}, false)
	t.next.Object++
}

func oldestGroup(t *testTrack) uint64 {
	g, _ := t.GroupFrom(0)
	return g.ID
}

func TestGroupsAreKeptForTenSecondsAndStayReadableAfter(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		track := loneTrack()
		track.add(1, true, []byte("first"))
		held, _ := track.GroupFrom(0)
		for group := uint64(2); group <= 30; group++ {
			time.Sleep(time.Second)
			track.add(group, true, []byte("later"))
		}
		if oldest := oldestGroup(track); oldest != 20 {
			t.Errorf("the oldest of 30 groups is %d", oldest)
		}
		if o, err := held.Object(0); err != nil || string(o.Payload) != "first" {
			t.Errorf("a group that a viewer holds gives %q, %v", o.Payload, err)
		}
		time.Sleep(time.Hour)
		if oldestGroup(track) == 0 {
			t.Error("a silent track has lost its newest group")
		}
	})
}

func TestGroupThatNeverEndsIsClosedAndTheNextIsWhole(t *testing.T) {
	for size, want := range map[int]uint64{1: maxSubgroupObjects, 1 << 20: maxSubgroupBytes >> 20} {
		track, payload := loneTrack(), make([]byte, size)
		cuts := 0
		track.broadcast.cache.Cut = func(_, _ string) { cuts++ }
		for i := range maxSubgroupObjects + 10 {
			track.add(1, i == 0, payload)
		}
		g, _ := track.GroupFrom(1)
		if objects, closed := g.Extent(); objects != want || !closed || cuts != 1 {
			t.Errorf("with %d bytes each it has %d objects, closed %v, reported %d times", size, objects, closed, cuts)
		}
		track.add(2, true, payload)
		if largest, _ := track.Largest(); largest.Group != 2 {
			t.Errorf("the largest is %v", largest)
		}
	}
}

func TestObjectsAreEncodedOnceAndOnlyWhenAskedFor(t *testing.T) {
	var calls [2]int
	counting := func(i int) func() func([]byte, *locmaf.Chunk) ([]byte, error) {
		return func() func([]byte, *locmaf.Chunk) ([]byte, error) {
			return func(dst []byte, c *locmaf.Chunk) ([]byte, error) {
				calls[i]++
				if string(c.Raw) == "!" {
					return nil, errors.New("unfit")
				}
				return append(dst, c.Raw...), nil
			}
		}
	}
	f := loneTrack()
	f.Encoding = &Encoding{NewEncoder: counting(1)}
	watched := &Track{Store: f.Store, Encoding: &Encoding{NewEncoder: counting(0)}}
	for i, payload := range []string{"a", "b", "c", "!", "e"} {
		f.add(1, i == 0, []byte(payload))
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
	track, wake := loneTrack(), make(chan struct{}, 1)
	stop := track.Watch(wake)
	for i := range 3 {
		track.add(1, i == 0, []byte("x"))
	}
	<-wake
	stop()
	track.End()
	if len(wake) > 0 {
		t.Error("it was woken after it stopped watching")
	}
}

func TestRatesAreMeasuredOnceAGroupHasPassed(t *testing.T) {
	track := loneTrack()
	track.rates = Rates{Bitrate: 1e6, Objects: 30}
	for i := range 11 {
		track.add(uint64(1+i/10), i%10 == 0, make([]byte, 1000))
		if i == 9 && track.Rates().Bitrate != 1e6 {
			t.Errorf("within the first group it has %+v", track.Rates())
		}
	}
	if r := track.Rates(); r.Objects != 10 || r.Bitrate != 80*1000 {
		t.Errorf("ten objects of 1000 bytes a second give %+v", r)
	}
}

func TestOnlyTheLatestCatalogsAreKeptAndNoneInTheCache(t *testing.T) {
	var r Registry
	list := &testTrack{Track: &Track{Store: r.NewBroadcast("cam").NewUncachedStore()}}
	for group := range uint64(20) {
		list.add(group+1, true, []byte("{}"))
	}
	if kept := 21 - oldestGroup(list); kept != maxUncached || r.Cache.Held() != 0 {
		t.Errorf("%d catalogs are kept, and the cache holds %d bytes", kept, r.Cache.Held())
	}
}
