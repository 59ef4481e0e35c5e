package mmf

// With Config.Reliable, an object is lost only on evidence. This file has the evidence that takes time to gather.

import "time"

const (
	// Streams overtake each other, so a stream that is missing has overtakenFor to appear. The time is measured
	// on the flow clock.
	overtakenFor = time.Second
	// maxFlowStep is the most that one arrival adds to the flow clock. So an outage or a busy caller proves nothing.
	maxFlowStep = 250 * time.Millisecond
	// A jump of more than maxSkippedGroups is a restart of the numbering.
	maxSkippedGroups = 512
	// Reports keep their usual interval for the first silenceReportedFor in which an object is overdue.
	silenceReportedFor = 2 * time.Second
)

// flowClock runs only while media arrives.
type flowClock struct{ now, lastArrival time.Duration }

func (c *flowClock) arrived(now time.Duration) {
	c.now += min(max(now-c.lastArrival, 0), maxFlowStep)
	c.lastArrival = now
}

// A gap is the groups from first up to, not including, end. A later group has begun, and they have not.
type gap struct {
	first, end uint64
	// since is on the flow clock.
	since time.Duration
}

// groupSequence follows the groups of all renditions. A gap belongs to the track that had the group before the
// gap, so only one track counts it.
type groupSequence struct {
	// end is one above the highest group that has begun, and own says that this track had that group.
	end  uint64
	own  bool
	gaps [8]gap
}

// began takes a group that has begun, on this track or on a sibling.
func (s *groupSequence) began(flow time.Duration, id uint64, own bool) {
	if s.own && id > s.end && id-s.end <= maxSkippedGroups {
		s.add(gap{s.end, id, flow})
	}
	if id+1 >= s.end {
		s.end, s.own = id+1, own
	}
	for i, g := range s.gaps {
		if g.first <= id && id < g.end {
			s.gaps[i].end = id
			s.add(gap{id + 1, g.end, g.since})
			return
		}
	}
}

// add drops the gap if there is no room for it.
func (s *groupSequence) add(g gap) {
	for i := range s.gaps {
		if s.gaps[i].first == s.gaps[i].end {
			s.gaps[i] = g
			return
		}
	}
}

// join forgets the gaps in the backlog.
func (s *groupSequence) join(id uint64) {
	for i := range s.gaps {
		if s.gaps[i].first <= id {
			s.gaps[i] = gap{}
		}
	}
	if id >= s.end {
		s.end, s.own = id+1, true
	}
}

// findSkippedGroups counts the objects of the groups that the sender has left out. Only the first object gets an
// entry, because the other IDs are a guess and their repeats would delay the entries of arrivals.
func (r *Reporter) findSkippedGroups(now time.Duration) {
	for i, skipped := range r.sequenceOfGroups.gaps {
		if skipped.first == skipped.end || r.flow.now-skipped.since < overtakenFor {
			continue
		}
		r.sequenceOfGroups.gaps[i] = gap{}
		lost := r.objectsIn(skipped)
		if lost == 0 {
			continue
		}
		r.window.Lost += lost
		if g := r.open(now, skipped.first); g != nil {
			g.enqueue(now, Entry{Status: NotReceived})
		}
	}
}

// objectsIn estimates the number of objects in a gap. It is 0 if no media is missing, because a publisher need not
// number its groups consecutively.
func (r *Reporter) objectsIn(skipped gap) uint64 {
	groups := skipped.end - skipped.first
	before, after, interval := r.find(skipped.first-1), r.find(skipped.end), r.intervals.interval()
	if before == nil || after == nil || !before.hasStart || !after.hasStart || interval == 0 {
		return groups * min(max(r.groupLength, 1), maxLossesAtOnce)
	}
	span := uint64(max(after.start-before.start+interval/2, 0) / interval)
	accounted := max(before.next, before.counted)
	if !before.finished {
		accounted = max(accounted, r.groupLength)
	}
	missing := span - min(span, accounted)
	if missing < groups {
		return 0
	}
	return min(missing, groups*maxLossesAtOnce)
}

// mayFill reports whether a hole in a group may yet be filled from another stream.
func (r *Reporter) mayFill(g *group) bool {
	return r.config.Reliable && (!g.finished && !g.reset || r.flow.now-g.activeAt < overtakenFor)
}

// silenceDue returns when to report that nothing arrives.
func (r *Reporter) silenceDue() time.Duration {
	interval := r.intervals.interval()
	overdue := r.expected.at + 2*interval
	if !r.expected.active || interval == 0 || r.lastReport > overdue+silenceReportedFor {
		return never
	}
	return overdue
}
