package feedback

import (
	"slices"
	"time"
)

const (
	// A session sends at most maxReports in any second, one in each slot.
	maxReports = 20
	slot       = time.Second / maxReports
	// A report that is not due for heartbeatInterval is an mmf.Reporter's heartbeat.
	heartbeatInterval = 750 * time.Millisecond
	// While other tracks have news, a heartbeat waits for slowHeartbeat. That leaves it three slots of the 2 s
	// that section 7.3 allows.
	slowHeartbeat = 2*time.Second - 3*slot
	// A heartbeat that is due goes before any track that has reported within heartbeatLead.
	heartbeatLead = 4 * slot
	// The first heartbeats of a session's tracks are spread over this many phases.
	heartbeatPhases = 8
	// idleTick is the longest that Tick asks to be left alone.
	idleTick = 250 * time.Millisecond
)

// A Scheduler sends the reports of all of a session's tracks, and keeps them to 20 in any second. Tracks with
// news take turns. Its zero value is ready.
type Scheduler struct {
	tracks   []*Track
	nextSlot time.Duration
	// freeAt says when each of the last reports stops counting towards the limit. It is a ring.
	freeAt [maxReports]time.Duration
	oldest int
	// busyUntil is when heartbeats stop giving way.
	busyUntil time.Duration
}

func (s *Scheduler) add(t *Track) {
	t.phase = time.Duration(len(s.tracks)%heartbeatPhases) * 3 * slot
	s.tracks = append(s.tracks, t)
}

func (s *Scheduler) remove(t *Track) {
	s.tracks = slices.DeleteFunc(s.tracks, func(other *Track) bool { return other == t })
}

// Tick sends the report whose turn has come, and returns when to call it again.
func (s *Scheduler) Tick(now time.Duration) (next time.Duration) {
	for _, t := range s.tracks {
		t.retry(now)
	}
	first := s.firstTurn(now)
	if first.track != nil && first.at <= now {
		s.send(now, first)
		first = s.firstTurn(now)
	}
	return first.at
}

// A turn is a track's next report. Of the turns that compete for a slot, the lowest rank goes first.
type turn struct {
	track    *Track
	at, rank time.Duration
	news     bool
}

// firstTurn returns the next report to send. Its track is nil if no report is due within idleTick.
func (s *Scheduler) firstTurn(now time.Duration) turn {
	open := max(now, s.nextSlot, s.freeAt[s.oldest])
	first := turn{at: now + idleTick}
	for _, t := range s.tracks {
		if !t.canSend() {
			continue
		}
		other := s.turnOf(now, t)
		if other.at <= now && t.busy() {
			continue
		}
		other.at = max(other.at, open)
		// A track keeps its turn although a late timer has made it due a moment after the slot opens.
		compete := first.track != nil && max(first.at, other.at) < open+slot/2
		if compete && other.rank < first.rank || !compete && other.at < first.at {
			first = other
		}
	}
	return first
}

func (s *Scheduler) turnOf(now time.Duration, t *Track) turn {
	due := t.NextDue()
	if due-t.reportedAt < heartbeatInterval {
		return turn{track: t, at: due, rank: t.reportedAt, news: true}
	}
	slow := max(due, t.reportedAt+slowHeartbeat-t.phase)
	if now < s.busyUntil {
		due = slow
	}
	return turn{track: t, at: due, rank: slow - heartbeatLead}
}

func (s *Scheduler) send(now time.Duration, t turn) {
	// The slots keep their rhythm when a timer is a little late.
	s.nextSlot = max(s.nextSlot, now-slot/2) + slot
	s.freeAt[s.oldest] = now + time.Second + time.Millisecond
	s.oldest = (s.oldest + 1) % maxReports
	if t.news {
		s.busyUntil = now + heartbeatLead
	}
	t.track.phase = 0
	t.track.report(now)
}
