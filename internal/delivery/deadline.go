package delivery

import "time"

const (
	// slowReader is how far a session without MMF may fall behind.
	slowReader = 2 * time.Second
	// lateVideo is how late a frame may be and still beat a frozen picture.
	lateVideo = 250 * time.Millisecond
	// lateAudio is longer: a gap of up to a group is the alternative.
	lateAudio = 700 * time.Millisecond
	// defaultBudget stands in for a viewer's budget until its reports give it.
	defaultBudget = 400 * time.Millisecond
	minBudget     = 100 * time.Millisecond
)

// patience is how old an object may be when it is sent and still be of use.
func (l *lane) patience() time.Duration {
	loop := l.viewer.loop
	switch {
	case loop == nil || l.kind == "":
		return slowReader
	case loop.adaptsAsVideo(l):
		return loop.sendBudget() + lateVideo
	}
	return loop.sendBudget() + lateAudio
}

// tooLate reports whether the rest of the current group is better given up.
func (l *lane) tooLate() bool {
	f, sub, now, loop := l.flow, l.sending, l.viewer.now, l.viewer.loop
	waited := f.waited(now)
	if sub.objectTimeout > 0 && waited > sub.objectTimeout {
		return true
	}
	successor, superseded := sub.track.GroupFrom(f.group.ID + 1)
	if superseded && sub.subgroupTimeout > 0 && now.Sub(successor.Began) > sub.subgroupTimeout {
		return true
	}
	if loop == nil || !loop.adaptsAsVideo(l) {
		return superseded && waited > l.patience()
	}
	budget := loop.sendBudget()
	switch {
	case f.end == 1:
		return superseded // a still has its whole group to arrive in
	case l.isShed():
		return loop.decision.DropVideo || waited > shedPatience
	case loop.decision.DropVideo && loop.uplink == nil:
		return true
	case superseded:
		// The tail must not make the next keyframe late too.
		keyframeWaited := now.Sub(successor.Began)
		tail := time.Duration(float64(waited-keyframeWaited) * sub.track.Rates().Cost / loop.decision.PacingRate)
		return tail > budget/8 && keyframeWaited+tail > budget/2 || waited > budget
	}
	return !l.joining() && waited > max(budget, l.headStart)+lateVideo
}
