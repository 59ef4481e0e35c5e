package relay

import (
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/moqt/wire"
)

// A sweep forgets a broadcast that has no tracks. If that came between finding the
// broadcast and adding the track, nobody would ever pull the track.
func TestASweepNeverLosesATrackThatIsBeingOpened(t *testing.T) {
	e := newEdge()
	var done atomic.Bool
	var sweeping sync.WaitGroup
	defer sweeping.Wait()
	defer done.Store(true)
	sweeping.Go(func() {
		for !done.Load() {
			e.route.sweep(time.Now())
		}
	})
	for i := range 20_000 {
		_, opened := e.Open(wire.Track{Namespace: wire.Namespace{strconv.Itoa(i)}, Name: "chat"})
		wanted := e.route.sweep(time.Now())
		if len(wanted) != 1 || wanted[0].Store != opened.Store {
			t.Fatalf("after %d tracks, the route wants %d and not the one that was opened", i, len(wanted))
		}
		wanted[0].unlist()
	}
}

// A viewer joins at the largest object, and fetches up to it.
func TestTheLargestObjectIsThereAsSoonAsItIsNamed(t *testing.T) {
	track, in := newEdge().pull("chat")
	var writing sync.WaitGroup
	defer writing.Wait()
	const objects = 5000
	writing.Go(func() { send(in, 0, slices.Repeat([]string{strings.Repeat("x", 2000)}, objects)...) })
	for {
		largest, has := track.Largest()
		if _, exists := track.Payload(largest); has && !exists {
			t.Fatalf("the largest object is %v, which the track does not have", largest)
		}
		if largest.Object == objects-1 {
			return
		}
	}
}
