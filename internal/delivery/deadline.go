package delivery

import (
	"time"

	"github.com/playahead/playahead/internal/media"
)

const (
	// lateVideo is how late a frame may be and still be better than a frozen picture.
	lateVideo = 250 * time.Millisecond
	// lateAudio is longer, because the alternative is a gap of up to a whole group.
	lateAudio = 700 * time.Millisecond
	// lateShed is how long the last group of a rendition that is shed may keep an object waiting.
	lateShed = 100 * time.Millisecond
	// defaultLatency stands in for a viewer's latency until its reports give that.
	defaultLatency = 400 * time.Millisecond
	minLatency     = 100 * time.Millisecond
)

// sendBudget is how long an object may wait here and still be on time.
func (a *adaptive) sendBudget() time.Duration {
	path := a.state.Path
	return max(a.latency-(path.SmoothedRTT-path.MinRTT/2), a.latency/4)
}

func (a *adaptive) maxAge(set *switchingSet) time.Duration {
	switch {
	case !a.adapts(set.kind):
		return slowReader
	case a.video.has(set):
		return a.sendBudget() + lateVideo
	}
	return a.sendBudget() + lateAudio
}

func (a *adaptive) tooLate(set *switchingSet, waited time.Duration) bool {
	d, budget := set.current, a.sendBudget()
	successor, superseded := d.successor()
	switch {
	case !a.video.has(set):
		return superseded && waited > a.maxAge(set)
	case d.isStill():
		return superseded // A keyframe alone has its whole group's time to arrive in.
	case set.dropNow:
		return true
	case set.shed:
		return waited > lateShed
	case superseded:
		// The tail must not make the next keyframe late too.
		keyframeWaited := a.sender.since(successor.Began)
		tail := time.Duration(float64(waited-keyframeWaited) * cost(d.track) / a.decision.PacingRate)
		return tail > budget/8 && keyframeWaited+tail > budget/2 || waited > budget
	}
	return !set.joining() && waited > max(budget, set.headStart)+lateVideo
}

func (a *adaptive) gaveUp(set *switchingSet) {
	a.abandoned = a.abandoned || !set.joining() && !set.shed
}

// givesUpJoin holds once the next video group has begun, as that gives the viewer a picture sooner.
func (a *adaptive) givesUpJoin(f *fetch) bool {
	if f.stream.track.Kind != media.Video {
		return false
	}
	_, superseded := f.stream.track.GroupFrom(f.end.Group + 1)
	return superseded && a.sender.since(f.asked) > lateVideo || a.decision.DropVideo
}
