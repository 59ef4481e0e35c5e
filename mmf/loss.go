package mmf

// Losses are decided when a report is made, not when a gap appears. An object
// that is only reordered, or turns out to be on a sibling, is then never counted.

import (
	"time"

	"github.com/playahead/playahead/internal/parse/varint"
)

const (
	// maxPresumedGroups keeps a long outage from pushing out the groups whose
	// objects may still come.
	maxPresumedGroups = 3
	// maxLossesAtOnce bounds the work after a jump in time or in IDs.
	maxLossesAtOnce = 1024

	noID  = ^uint64(0)
	never = time.Duration(1<<63 - 1)
)

// expectation is the next object that should come if nothing has gone wrong.
type expectation struct {
	location
	at     time.Duration
	active bool
}

func (r *Reporter) find(id uint64) *group {
	for i := range r.groups {
		if g := &r.groups[i]; g.used && g.id == id {
			return g
		}
	}
	return nil
}

// open finds a group, or makes room for it. It returns nil if the group has been forgotten, or if its ID is too
// large for a report.
func (r *Reporter) open(now time.Duration, id uint64) *group {
	if g := r.find(id); g != nil || id < r.firstRemembered || id > varint.MaxQUIC {
		return g
	}
	var oldest, oldestPresumed *group
	presumed := 0
	for i := range r.groups {
		g := &r.groups[i]
		if oldest == nil || oldest.used && (!g.used || g.id < oldest.id) {
			oldest = g
		}
		if g.used && !g.seen {
			presumed++
			if oldestPresumed == nil || g.id < oldestPresumed.id {
				oldestPresumed = g
			}
		}
	}
	if presumed >= maxPresumedGroups {
		oldest = oldestPresumed
	} else if oldest.seen {
		oldest.activeAt -= overtakenFor // A group that is about to be forgotten can wait no longer.
		r.findLosses(now, oldest)
		r.firstRemembered = max(r.firstRemembered, oldest.id+1)
	}
	*oldest = group{id: id, used: true}
	return oldest
}

// lose counts an object as lost, unless it was not awaited.
func (r *Reporter) lose(now time.Duration, g *group, id uint64, status Status) {
	awaited := r.joined && !(location{g.id, id}).before(r.joinedAt) && id <= varint.MaxQUIC
	if awaited && g.enqueue(now, Entry{ObjectID: id, Status: status}) {
		r.window.Lost++
	}
}

// findLosses finds the losses for which there is evidence: objects that stayed incomplete for too long (section
// 5.3.3), and objects overtaken by later objects (5.3.2, condition 1).
func (r *Reporter) findLosses(now time.Duration, g *group) {
	for i := range g.incomplete {
		if o := &g.incomplete[i]; o.used && !o.reported && now >= o.giveUp {
			o.reported = true
			r.lose(now, g, o.id, PartiallyReceived)
		}
	}
	if r.mayFill(g) && r.hasHole(g) {
		return
	}
	end := g.next
	if g.reset && (r.front.group > g.id || r.elsewhereEnd > g.id+1) {
		end = max(end, r.lengthOfReset(g))
		g.reset, g.finished = false, true
	}
	for id := max(g.counted, end-min(end, maxLossesAtOnce)); id < end; id++ {
		if g.lacks(id) && g.started(id) == nil {
			r.lose(now, g, id, NotReceived)
		}
	}
	g.counted = max(g.counted, end)
}

// hasHole reports whether an awaited object is missing below the group's highest ID, and has not been counted.
func (r *Reporter) hasHole(g *group) bool {
	for id := max(g.counted, g.next-min(g.next, maxLossesAtOnce)); id < g.next; id++ {
		if g.lacks(id) && g.started(id) == nil && !(location{g.id, id}).before(r.joinedAt) {
			return true
		}
	}
	return false
}

// lengthOfReset estimates the number of objects in a group whose stream was reset.
func (r *Reporter) lengthOfReset(g *group) uint64 {
	following, interval := r.find(g.id+1), r.intervals.interval()
	if following != nil && following.hasStart && g.hasStart && interval > 0 {
		// A gap far beyond the last group's length is a jump in media time.
		n := uint64(max(following.start-g.start+interval/2, 0) / interval)
		if n <= g.next+maxLossesAtOnce && (r.groupLength == 0 || n <= 2*r.groupLength) {
			return n
		}
	}
	if r.groupLength > 0 {
		return r.groupLength
	}
	return g.next + 1
}

// presumeLosses finds the objects that are overdue although nothing has overtaken them (section 5.3.2, condition 2).
// Their IDs are a guess: each group is assumed to be as long as the last group that finished.
func (r *Reporter) presumeLosses(now time.Duration) {
	e := &r.expected
	for n := 0; now >= r.overdueAt(); n++ {
		if n == maxLossesAtOnce {
			e.at = now
			return
		}
		g := r.open(now, e.group)
		if g == nil {
			e.active = false
			return
		}
		if g.finished || e.object > 0 && e.object == r.groupLength {
			e.location = location{e.group + 1, 0}
			continue
		}
		r.lose(now, g, e.object, NotReceived)
		e.object++
		e.at += r.intervals.interval()
		g.counted = max(g.counted, e.object)
	}
}

// overdueAt returns when the expected object counts as lost. While an object is still arriving, the objects
// behind it are not overdue.
func (r *Reporter) overdueAt() time.Duration {
	interval := r.intervals.interval()
	if !r.expected.active || interval == 0 {
		return never
	}
	_, lastGiveUp := r.giveUpTimes()
	return max(r.expected.at+2*interval+time.Microsecond, lastGiveUp)
}

// giveUpTimes returns the first and last moments at which an incomplete object
// will be given up on.
func (r *Reporter) giveUpTimes() (first, last time.Duration) {
	first = never
	for i := range r.groups {
		for j := range r.groups[i].incomplete {
			if o := &r.groups[i].incomplete[j]; o.used && !o.reported {
				first, last = min(first, o.giveUp), max(last, o.giveUp)
			}
		}
	}
	return first, last
}

// dropExpectation ends the wait for the next object, and takes back what was
// presumed lost, except where a reset confirmed it.
func (r *Reporter) dropExpectation() {
	r.expected.active = false
	for i := range r.groups {
		if g := &r.groups[i]; g.used && g.id >= r.front.group && !g.reset && !g.finished {
			g.retract(g.next, noID)
		}
	}
}
