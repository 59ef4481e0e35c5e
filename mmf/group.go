package mmf

import (
	"slices"
	"time"
)

const (
	// reportEntries is the most entries in a report (section 7.4).
	reportEntries = 50
	// lossRepeats is how many reports carry a NotReceived entry (section 7.4).
	lossRepeats = 3
	// idWindow is how many object IDs below a group's highest are remembered.
	idWindow = 1024
)

// location is an object's place in a track.
type location struct{ group, object uint64 }

func (l location) before(other location) bool {
	return l.group < other.group || l.group == other.group && l.object < other.object
}

// pending is an entry that has yet to appear in some reports.
type pending struct {
	Entry
	reportsLeft int
}

// incomplete is an object of which some bytes have come.
type incomplete struct {
	id uint64
	// giveUp is when it becomes PartiallyReceived.
	giveUp         time.Duration
	used, reported bool
}

// group is what a Reporter remembers about one group. Its size is fixed.
type group struct {
	id   uint64
	used bool
	// seen is false while the group is only presumed to exist.
	seen            bool
	finished, reset bool
	// activeAt is the time of the group's last event, on the flow clock.
	activeAt time.Duration
	// start is the media time of object 0.
	start    time.Duration
	hasStart bool
	// next is one above the highest ID of which a byte has come.
	next uint64
	// counted is the ID below which every missing object has been counted.
	counted uint64
	// whole has a bit for each complete object, by ID modulo idWindow.
	whole      [idWindow / 64]uint64
	incomplete [4]incomplete

	queue  [reportEntries]pending
	queued int
	// waitingSince is when the queue was last empty or reported.
	waitingSince time.Duration
}

// reach moves the window of remembered IDs up to include id.
func (g *group) reach(id uint64) {
	if id >= g.next+idWindow {
		clear(g.whole[:])
		g.next = id + 1
	}
	for ; g.next <= id; g.next++ {
		g.whole[g.next%idWindow/64] &^= 1 << (g.next % 64)
	}
}

// lacks reports whether an object is known not to have arrived whole.
func (g *group) lacks(id uint64) bool {
	return id >= g.next || g.next-id <= idWindow && g.whole[id%idWindow/64]&(1<<(id%64)) == 0
}

func (g *group) complete(id uint64) {
	g.whole[id%idWindow/64] |= 1 << (id % 64)
	if started := g.started(id); started != nil {
		started.used = false
	}
}

func (g *group) started(id uint64) *incomplete {
	for i := range g.incomplete {
		if o := &g.incomplete[i]; o.used && o.id == id {
			return o
		}
	}
	return nil
}

// begin records an incomplete object. If every slot is in use, it replaces the oldest.
func (g *group) begin(id uint64, giveUp time.Duration) {
	slot := &g.incomplete[0]
	for i := range g.incomplete {
		if o := &g.incomplete[i]; slot.used && (!o.used || o.giveUp < slot.giveUp) {
			slot = o
		}
	}
	*slot = incomplete{id: id, giveUp: giveUp, used: true}
}

// enqueue adds or replaces an entry, and reports whether the object's status has changed. A full queue drops
// its lowest ID (section 5.6).
func (g *group) enqueue(now time.Duration, e Entry) bool {
	p := pending{e, 1}
	if e.Status == NotReceived {
		p.reportsLeft = lossRepeats
	}
	if g.queued == 0 {
		g.waitingSince = now
	}
	i := g.queued
	for i > 0 && g.queue[i-1].ObjectID > e.ObjectID {
		i--
	}
	switch {
	case i > 0 && g.queue[i-1].ObjectID == e.ObjectID:
		if g.queue[i-1].Status == e.Status {
			return false
		}
		g.queue[i-1] = p
	case g.queued < len(g.queue):
		copy(g.queue[i+1:], g.queue[i:g.queued])
		g.queue[i] = p
		g.queued++
	case i > 0:
		copy(g.queue[:], g.queue[1:i])
		g.queue[i-1] = p
	}
	return true
}

// retract stops the reporting of losses from ID first up to, not including, end.
func (g *group) retract(first, end uint64) {
	for i := range g.queued {
		if p := &g.queue[i]; !p.Status.arrived() && first <= p.ObjectID && p.ObjectID < end {
			p.reportsLeft = 0
		}
	}
	g.compact()
}

// drain appends the queue to a report's entries. Entries that must be repeated stay in the queue.
func (g *group) drain(now time.Duration, entries []Entry) []Entry {
	for i := range g.queued {
		entries = append(entries, g.queue[i].Entry)
		g.queue[i].reportsLeft--
	}
	g.compact()
	g.waitingSince = now
	return entries
}

func (g *group) compact() {
	g.queued = len(slices.DeleteFunc(g.queue[:g.queued], func(p pending) bool { return p.reportsLeft <= 0 }))
}
