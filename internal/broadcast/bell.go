package broadcast

import (
	"runtime"
	"sync"
	"time"
)

// Waking a viewer costs more than what it then sends, so a crowd is woken for
// several objects at once: audio with video, and all renditions together. The
// wait grows with the crowd, as does the time that serving all of it takes anyway.
const (
	gatherPerViewer = 80 * time.Microsecond // on one core
	minGather       = time.Millisecond      // less is not waited for
	maxGather       = 24 * time.Millisecond
)

// gatherTime is how long news waits for more before so many viewers are woken.
func gatherTime(viewers int) time.Duration {
	wait := time.Duration(viewers) * gatherPerViewer / cores
	if wait < minGather {
		return 0
	}
	return min(wait, maxGather)
}

// GatherTime returns how long a new object of the track now waits for others.
func (t *Track) GatherTime() time.Duration {
	t.feed.mu.Lock()
	defer t.feed.mu.Unlock()
	return gatherTime(len(t.feed.watchers))
}

var cores = time.Duration(runtime.GOMAXPROCS(0))

// A bell wakes the watchers of a broadcast's feeds. Its zero value is ready.
type bell struct {
	mu      sync.Mutex
	pending []*feed
}

// announce wakes f's watchers, now or soon. The caller holds f.mu.
func (f *feed) announce() {
	wait := gatherTime(len(f.watchers))
	if wait == 0 {
		f.wake()
	} else if !f.announced {
		f.announced = true
		f.owner.bell.add(f, wait)
	}
}

func (b *bell) add(f *feed, wait time.Duration) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.pending = append(b.pending, f); len(b.pending) == 1 {
		time.AfterFunc(wait, b.ring)
	}
}

// ring wakes each viewer once, and holds no feed's lock meanwhile, which they all need.
func (b *bell) ring() {
	b.mu.Lock()
	feeds := b.pending
	b.pending = nil
	b.mu.Unlock()
	var lists [][]chan<- struct{}
	for _, f := range feeds {
		f.mu.Lock()
		f.announced, lists = false, append(lists, f.watchers)
		f.mu.Unlock()
	}
	woken := make(map[chan<- struct{}]bool, len(lists[0]))
	for _, watchers := range lists {
		for _, w := range watchers {
			if !woken[w] {
				woken[w] = true
				poke(w)
			}
		}
	}
}

func poke(w chan<- struct{}) {
	select {
	case w <- struct{}{}:
	default:
	}
}
