package broadcast

import (
	"cmp"
	"fmt"
	"sync"
	"sync/atomic"
)

const (
	// defaultCacheSize holds 10 s of about 250 Mbit/s, with two packagings watched.
	defaultCacheSize = 1 << 30
	// objectCost is counted for each object, so that empty ones add up too.
	objectCost = 512
)

// A Cache bounds the memory of the groups that all broadcasts keep, in every
// packaging. When it is full, it drops groups of the broadcast that holds most.
// A broadcast within an equal share thus loses nothing. Its zero value is ready.
type Cache struct {
	// Size is in bytes; 0 is 1 GiB.
	Size int64
	// Cut, unless nil, is called when viewers will miss the rest of a group.
	Cut func(broadcast, why string)

	held     atomic.Int64
	evicting sync.Mutex // taken before any store's mu
	mu       sync.Mutex // taken after
	stores   map[*Store]bool
}

// Held returns how many bytes are kept.
func (c *Cache) Held() int64 { return c.held.Load() }

func (c *Cache) size() int64 { return cmp.Or(c.Size, defaultCacheSize) }

func (c *Cache) excess() int64 { return c.held.Load() - c.size() }

// count notes that a store holds more or less. The caller holds s.mu.
func (c *Cache) count(s *Store, change int64) {
	c.held.Add(change)
	held := s.held.Add(change)
	if held != 0 && held != change {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case held == 0:
		delete(c.stores, s)
	case c.stores == nil:
		c.stores = map[*Store]bool{s: true}
	default:
		c.stores[s] = true
	}
}

// evict drops groups until all fit. The caller holds no store's mu.
func (c *Cache) evict() {
	if c.excess() <= 0 {
		return
	}
	c.evicting.Lock()
	defer c.evicting.Unlock()
	for c.excess() > 0 {
		s := c.largest()
		if s == nil {
			return
		}
		cutShort := s.evictOldest()
		if cutShort {
			c.cut(s, fmt.Sprintf("the cache of %d MiB is full, and this broadcast holds the most", c.size()>>20))
		}
	}
}

// largest returns the largest store of the largest broadcast.
func (c *Cache) largest() (largest *Store) {
	c.mu.Lock()
	defer c.mu.Unlock()
	totals := map[*Broadcast]int64{}
	for s := range c.stores {
		totals[s.broadcast] += s.held.Load()
	}
	for s := range c.stores {
		if largest == nil || cmp.Or(cmp.Compare(totals[s.broadcast], totals[largest.broadcast]), cmp.Compare(s.held.Load(), largest.held.Load())) > 0 {
			largest = s
		}
	}
	return largest
}

func (c *Cache) cut(s *Store, why string) {
	if c.Cut != nil {
		c.Cut(s.broadcast.Name, why)
	}
}

// charge counts bytes that a group has gained. The caller holds mu, as for refund.
func (s *Store) charge(g *subgroup, bytes int) {
	if s.cached && !g.dropped && !s.ended {
		g.held += bytes
		s.broadcast.cache.count(s, int64(bytes))
	}
}

func (s *Store) refund(g *subgroup) {
	if g.held > 0 {
		s.broadcast.cache.count(s, -int64(g.held))
		g.held = 0
	}
}

// evictOldest drops the oldest groups, and reports whether that cut the newest one short.
// It frees an eighth of the store, so that small groups do not each cost a search.
func (s *Store) evictOldest() (cut bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.subgroups) == 1 {
		cut = s.subgroups[0].writer != nil
		s.dropOldest(1)
		wake(s.watchers...)
		return cut
	}
	n := 0
	for wanted := s.held.Load() / 8; n < len(s.subgroups)-1 && wanted >= 0; n++ {
		wanted -= int64(s.subgroups[n].held)
	}
	s.dropOldest(n)
	return false
}
