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

// Join declares the first location that the subscription delivers. What lies
// before it is the backlog of a joining FETCH, which races with the live objects
// and is never lost or late. Without a Join, the first object to come sets that
// location. Join may come after the first objects, and again on each rejoin,
// when it also undoes Expect(false).
func (r *Reporter) Join(group, object uint64) {
	if group > varint.MaxQUIC || object > varint.MaxQUIC {
		return
	}
	r.joinedAt, r.joined, r.suspended = location{group, object}, true, false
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
	g := r.hear(now, location{group, object})
	if g == nil || g.started(object) != nil {
		return
	}
	g.begin(object, now+r.config.PartialTimeout)
	g.retract(object, object+1)
	r.expectNext(now)
}

// ObjectArrived records that the last byte of an object has come (section 7.1).
// A duplicate is ignored.
func (r *Reporter) ObjectArrived(now time.Duration, group, object uint64, media Media) {
	at := location{group, object}
	g := r.hear(now, at)
	if g == nil {
		return
	}
	g.complete(object)
	timed, live := media.Duration > 0, !at.before(r.joinedAt)
	if timed && object == 0 {
		g.start, g.hasStart = media.Time, true
	}
	status := Received
	if timed && live && r.playhead.missed(now, media.Time) {
		status = ReceivedLate
		r.window.Late++
		r.alarm()
	} else {
		r.window.Received++
	}
	g.enqueue(now, Entry{ObjectID: object, Status: status, Arrival: now})

	if timed {
		r.pace.addDuration(media.Duration)
	} else if live && r.flowing {
		r.pace.addGap(now - r.lastArrival)
	}
	if live {
		r.window.pair(now, r.pace.interval())
		r.lastArrival, r.flowing = now, r.awaiting()
	}
	r.expectNext(now)
}

// hear does what any bytes of an object call for. It returns the object's
// group, or nil if the object is to be ignored.
func (r *Reporter) hear(now time.Duration, at location) *group {
	if at.object > varint.MaxQUIC {
		return nil
	}
	g := r.open(now, at.group)
	if g == nil {
		return nil
	}
	if !g.lacks(at.object) {
		if at.before(r.joinedAt) {
			// A rejoin fetches objects again, and live ones wait behind them.
			r.expectNext(now)
		}
		return nil
	}
	if !r.joined && !r.suspended {
		r.Join(at.group, at.object)
	}
	// The two objects before this one were awaited, and are missing.
	if at.object >= g.next+2 && !(location{at.group, at.object - 2}).before(r.joinedAt) {
		r.alarm()
	}
	g.heard = true
	g.reach(at.object)
	if !at.before(r.front) {
		r.front = location{at.group, at.object + 1}
	}
	return g
}

// awaiting reports whether this track is the one that should carry what is next.
func (r *Reporter) awaiting() bool { return !r.suspended && r.elsewhereEnd <= r.front.group }

func (r *Reporter) expectNext(now time.Duration) {
	r.expected = expectation{r.front, now + r.pace.untilNext(), r.awaiting()}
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
		r.alarm()
	}
}

func (r *Reporter) endStream(now time.Duration, group uint64) *group {
	g := r.open(now, group)
	if g == nil {
		return nil
	}
	g.heard = true
	for i := range g.incomplete {
		if o := &g.incomplete[i]; !(location{group, o.id}).before(r.joinedAt) {
			o.giveUp = min(o.giveUp, now)
		}
	}
	return g
}

// GroupElsewhere records that a group came on a sibling rendition; call it when
// the group's first bytes do. This track then awaits nothing until it gets a
// later group, and stops reporting what it had presumed lost.
func (r *Reporter) GroupElsewhere(group uint64) {
	if group > varint.MaxQUIC {
		return
	}
	r.elsewhereEnd = max(r.elsewhereEnd, group+1)
	if !r.awaiting() {
		r.flowing = false
		r.dropExpectation()
	} else if g := r.find(group); g != nil && !g.heard {
		g.retract(0, noID)
	}
}

// Expect declares whether objects are due on this track; they are not while
// delivery is paused or over. After Expect(false) no loss is reported, whatever
// still arrives, until Expect(true) or [Reporter.Join]. Delivery may then resume
// at any object.
func (r *Reporter) Expect(expected bool) {
	r.suspended = !expected
	if r.suspended {
		r.joined, r.flowing, r.expected.active = false, false, false
		for i := range r.groups {
			g := &r.groups[i]
			g.retract(0, noID)
			g.judged, g.reset, g.incomplete = max(g.judged, g.next), false, [len(g.incomplete)]incomplete{}
		}
	}
}
