package broadcast

import (
	"runtime"
	"slices"
	"sync"
	"time"
)

// Waking a viewer costs more than what it then sends. When there are many viewers,
// they are therefore woken for several objects at once: audio with video, and all
// renditions together. The wait grows with the number of viewers, as does the time
// that serving them takes anyway.
const (
	batchPerViewer = 80 * time.Microsecond // on one core
	minBatchTime   = time.Millisecond      // a shorter wait is not worth a timer
	maxBatchTime   = 24 * time.Millisecond
)

var cores = time.Duration(runtime.GOMAXPROCS(0))

// Watch makes every change to the store send on wakeups, unless that would block.
func (s *Store) Watch(wakeups chan<- struct{}) (stop func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.watchers = append(s.watchers, wakeups)
	return func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		i := slices.Index(s.watchers, wakeups)
		s.watchers = slices.Concat(s.watchers[:i], s.watchers[i+1:])
	}
}

// Watchers returns the number of watchers.
func (s *Store) Watchers() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.watchers)
}

// BatchTime returns how long a new object waits for others before so many watchers are woken.
func BatchTime(watchers int) time.Duration {
	wait := time.Duration(watchers) * batchPerViewer / cores
	if wait < minBatchTime {
		return 0
	}
	return min(wait, maxBatchTime)
}

// notify wakes the watchers, now or soon. The caller holds mu.
func (s *Store) notify() {
	wait := BatchTime(len(s.watchers))
	if wait == 0 {
		wake(s.watchers...)
	} else if !s.batched {
		s.batched = true
		s.broadcast.wakeups.add(s, wait)
	}
}

// A wakeupBatch is the stores of one broadcast whose watchers are about to be woken.
type wakeupBatch struct {
	mu     sync.Mutex
	stores []*Store
}

func (b *wakeupBatch) add(s *Store, wait time.Duration) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.stores = append(b.stores, s)
	if len(b.stores) == 1 {
		time.AfterFunc(wait, b.flush)
	}
}

// flush wakes each viewer once. It holds no store's lock meanwhile, as the viewers need those.
func (b *wakeupBatch) flush() {
	b.mu.Lock()
	stores := b.stores
	b.stores = nil
	b.mu.Unlock()
	var lists [][]chan<- struct{}
	for _, s := range stores {
		s.mu.Lock()
		s.batched = false
		lists = append(lists, s.watchers)
		s.mu.Unlock()
	}
	woken := make(map[chan<- struct{}]bool, len(lists[0]))
	for _, watchers := range lists {
		for _, w := range watchers {
			if !woken[w] {
				woken[w] = true
				wake(w)
			}
		}
	}
}

func wake(watchers ...chan<- struct{}) {
	for _, w := range watchers {
		select {
		case w <- struct{}{}:
		default:
		}
	}
}
