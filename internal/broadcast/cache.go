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
	// keepingCost is counted for each object, so that empty ones add up too.
	keepingCost = 512
)

// A Cache bounds the memory of the groups that all broadcasts keep, in every
// packaging. When it is full, the broadcast that holds most gives way, so one
// that is within an equal share loses nothing. Its zero value is ready.
type Cache struct {
	// Size is in bytes; 0 is 1 GiB.
	Size int64
	// Cut, unless nil, hears that viewers will miss the rest of a group.
	Cut func(broadcast, why string)

	held     atomic.Int64
	relieved sync.Mutex // taken before any feed's mu
	mu       sync.Mutex // taken after
	feeds    map[*feed]bool
}

// Held returns how many bytes are kept.
func (c *Cache) Held() int64 { return c.held.Load() }

func (c *Cache) size() int64 { return cmp.Or(c.Size, defaultCacheSize) }

func (c *Cache) excess() int64 { return c.held.Load() - c.size() }

// count notes that a feed holds more or less. The caller holds f.mu.
func (c *Cache) count(f *feed, change int64) {
	c.held.Add(change)
	held := f.held.Add(change)
	if held != 0 && held != change {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case held == 0:
		delete(c.feeds, f)
	case c.feeds == nil:
		c.feeds = map[*feed]bool{f: true}
	default:
		c.feeds[f] = true
	}
}

// relieve drops groups until all fit. The caller holds no feed's mu.
func (c *Cache) relieve() {
	if c.excess() <= 0 {
		return
	}
	c.relieved.Lock()
	defer c.relieved.Unlock()
	for c.excess() > 0 {
		f := c.heaviest()
		if f == nil {
			return
		}
		if f.shed() {
			c.cut(f, fmt.Sprintf("the cache of %d MiB is full, and this broadcast holds the most", c.size()>>20))
		}
	}
}

// heaviest returns the largest feed of the largest broadcast.
func (c *Cache) heaviest() (heaviest *feed) {
	c.mu.Lock()
	defer c.mu.Unlock()
	totals := map[*Broadcast]int64{}
	for f := range c.feeds {
		totals[f.owner] += f.held.Load()
	}
	for f := range c.feeds {
		if heaviest == nil || cmp.Or(cmp.Compare(totals[f.owner], totals[heaviest.owner]), cmp.Compare(f.held.Load(), heaviest.held.Load())) > 0 {
			heaviest = f
		}
	}
	return heaviest
}

func (c *Cache) cut(f *feed, why string) {
	if c.Cut != nil {
		c.Cut(f.owner.Name, why)
	}
}

// charge counts bytes that a group has gained. The caller holds mu, as for refund.
func (f *feed) charge(g *group, bytes int) {
	if f.cached && !g.dropped && !f.ended {
		g.held += bytes
		f.owner.cache.count(f, int64(bytes))
	}
}

func (f *feed) refund(g *group) {
	if g.held > 0 {
		f.owner.cache.count(f, -int64(g.held))
		g.held = 0
	}
}

// shed drops the oldest groups, and reports whether the newest went unfinished.
// It frees an eighth of the feed, so that small groups do not each cost a search.
func (f *feed) shed() (cut bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if len(f.groups) == 1 {
		cut = !f.groups[0].closed
		f.dropOldest(1)
		f.wake()
		return cut
	}
	n := 0
	for wanted := f.held.Load() / 8; n < len(f.groups)-1 && wanted >= 0; n++ {
		wanted -= int64(f.groups[n].held)
	}
	f.dropOldest(n)
	return false
}
