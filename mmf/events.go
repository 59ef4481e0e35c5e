package mmf

import (
	"time"

	"github.com/playahead/playahead/internal/parse/varint"
)

// Media is an object's place on the media timeline. A Duration of zero means
// that the place is unknown, and the object then has no deadline.
type Media struct {
	// Time is the earliest presentation time in the object.
	Time     time.Duration
	Duration time.Duration
}

// Join declares the first location that the subscription delivers. Earlier objects are the backlog of a joining
// FETCH, which races with the live objects and is never lost or late. Without a Join, the first object to
// arrive sets that location. Join may follow the first objects. Call it again on each rejoin; it also undoes
// Expect(false).
func (r *Reporter) Join(group, object uint64) {
	if group > varint.MaxQUIC || object > varint.MaxQUIC {
		return
	}
	r.joinedAt, r.joined, r.suspended = location{group, object}, true, false
	r.sequenceOfGroups.join(group)
	if r.front.before(r.joinedAt) {
		r.front = r.joinedAt
		r.expected.location = r.front
	}
	for i := range r.groups {
		if g := &r.groups[i]; g.id < group {
			g.retract(0, noID)
		} else if g.id == group {
			g.retract(0, object)
		}
	}
}

// ObjectStarted records that the first bytes of an object have come, but not
// its last. An object that comes whole at once needs no such call.
func (r *Reporter) ObjectStarted(now time.Duration, group, object uint64) {
	g := r.recordBytes(now, location{group, object})
	if g == nil || g.started(object) != nil {
		return
	}
	giveUp := now + r.config.PartialTimeout
	if r.config.Reliable {
		giveUp = never
	}
	g.begin(object, giveUp)
	g.retract(object, object+1)
	r.expectNext(now)
}

// ObjectArrived records that the last byte of an object has come (section 7.1).
// A duplicate is ignored.
func (r *Reporter) ObjectArrived(now time.Duration, group, object uint64, media Media) {
	r.arrive(now, location{group, object}, media, media.Duration > 0 && r.playhead.missed(now, media.Time))
}

// ObjectArrivedLate is [Reporter.ObjectArrived] for an object that has missed a deadline of the caller's own. The
// object is ReceivedLate wherever the playhead is, unless it is backlog.
func (r *Reporter) ObjectArrivedLate(now time.Duration, group, object uint64, media Media) {
	r.arrive(now, location{group, object}, media, true)
}

func (r *Reporter) arrive(now time.Duration, at location, media Media, late bool) {
	object := at.object
	g := r.recordBytes(now, at)
	if g == nil {
		return
	}
	g.complete(object)
	timed, live := media.Duration > 0, !at.before(r.joinedAt)
	if timed && object == 0 {
		g.start, g.hasStart = media.Time, true
	}
	status := Received
	if late && live {
		status = ReceivedLate
		r.window.Late++
		r.expedite()
	} else {
		r.window.Received++
	}
	g.enqueue(now, Entry{ObjectID: object, Status: status, Arrival: now})

	if timed {
		r.intervals.addDuration(media.Duration)
	} else if live && r.flowing {
		r.intervals.addGap(now - r.lastArrival)
	}
	if live {
		r.window.pair(now, r.intervals.interval())
		r.lastArrival, r.flowing = now, r.awaiting()
	}
	r.expectNext(now)
}

// recordBytes updates the state for any bytes of an object. It returns the object's group, or nil if the object is to
// be ignored.
func (r *Reporter) recordBytes(now time.Duration, at location) *group {
	if at.object > varint.MaxQUIC {
		return nil
	}
	g := r.open(now, at.group)
	if g == nil {
		return nil
	}
	r.flow.arrived(now)
	g.activeAt = r.flow.now
	if !g.lacks(at.object) {
		if at.before(r.joinedAt) {
			// A rejoin fetches old objects again, which delays the live objects. That delay is not loss.
			r.expectNext(now)
		}
		return nil
	}
	if !r.joined && !r.suspended {
		r.Join(at.group, at.object)
	}
	// The two objects before this object were expected, and are missing.
	if !r.config.Reliable && at.object >= g.next+2 && !(location{at.group, at.object - 2}).before(r.joinedAt) {
		r.expedite()
	}
	if !g.seen {
		r.sequenceOfGroups.began(r.flow.now, at.group, !r.suspended)
	}
	g.seen = true
	g.reach(at.object)
	if !at.before(r.front) {
		r.front = location{at.group, at.object + 1}
	}
	return g
}

// awaiting reports whether the next object is expected on this track, and not on a sibling rendition.
func (r *Reporter) awaiting() bool { return !r.suspended && r.elsewhereEnd <= r.front.group }

func (r *Reporter) expectNext(now time.Duration) {
	r.expected = expectation{r.front, now + r.intervals.untilNext(), r.awaiting()}
}

// GroupFinished records that the subscription's stream for a group ended
// cleanly. The next object expected is object 0 of the next group. The end of
// a FETCH stream is not such an event.
func (r *Reporter) GroupFinished(now time.Duration, group uint64) {
	if g := r.endStream(now, group); g != nil {
		g.finished, g.reset = true, false
		g.retract(g.next, noID)
		if g.next > 0 {
			r.groupLength = g.next
		}
	}
}

// GroupReset records that the subscription's stream for a group was reset. Its
// incomplete object is PartiallyReceived, and the rest of it NotReceived.
func (r *Reporter) GroupReset(now time.Duration, group uint64) {
	if g := r.endStream(now, group); g != nil && !g.finished {
		g.reset = true
		r.expedite()
	}
}

func (r *Reporter) endStream(now time.Duration, group uint64) *group {
	g := r.open(now, group)
	if g == nil {
		return nil
	}
	if !g.seen {
		r.sequenceOfGroups.began(r.flow.now, group, !r.suspended)
	}
	g.seen, g.activeAt = true, r.flow.now
	for i := range g.incomplete {
		if o := &g.incomplete[i]; !(location{group, o.id}).before(r.joinedAt) {
			o.giveUp = min(o.giveUp, now)
		}
	}
	return g
}

// GroupElsewhere records that a group arrived on a sibling rendition. Call it at the group's first bytes. This
// track then expects nothing until it gets a later group, and stops reporting what it had presumed lost.
func (r *Reporter) GroupElsewhere(group uint64) {
	if group > varint.MaxQUIC {
		return
	}
	if group >= r.elsewhereEnd {
		r.elsewhereEnd = group + 1
		r.flow.now += maxFlowStep
	}
	r.sequenceOfGroups.began(r.flow.now, group, false)
	if !r.awaiting() {
		r.flowing = false
		r.dropExpectation()
	} else if g := r.find(group); g != nil && !g.seen {
		g.retract(0, noID)
	}
}

// Expect declares whether objects are due on this track. None is due while delivery is paused or over. After
// Expect(false) no loss is reported, whatever still arrives, until Expect(true) or [Reporter.Join]. Delivery
// may then resume at any object.
func (r *Reporter) Expect(expected bool) {
	r.suspended = !expected
	if r.suspended {
		r.joined, r.flowing, r.expected.active = false, false, false
		r.sequenceOfGroups = groupSequence{}
		for i := range r.groups {
			g := &r.groups[i]
			g.retract(0, noID)
			g.counted = max(g.counted, g.next)
			g.reset = false
			clear(g.incomplete[:])
		}
	}
}
