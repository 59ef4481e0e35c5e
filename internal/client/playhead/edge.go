package playhead

import "time"

// These are the constants of web/src/media/live-edge.ts, which explains them.
const (
	edgeWindow    = 10 * time.Second
	backlogMargin = 10 * time.Millisecond
	settle        = 25 * time.Millisecond
	lagWindow     = time.Minute
	lagWarmUp     = 2 * time.Second
	maxLag        = 500 * time.Millisecond
)

// liveEdge is the newest media time that could have arrived by now, judged from the fastest recent arrival.
type liveEdge struct {
	offset     recentMaximum // media time minus arrival time
	videoLead  recentMaximum
	videoSince time.Duration
	backlogAt  time.Duration
}

func newLiveEdge() liveEdge {
	return liveEdge{offset: recentMaximum{window: edgeWindow}, videoLead: recentMaximum{window: lagWindow}}
}

// arrived records the end time of a chunk of the track that drives the clock.
func (e *liveEdge) arrived(now, end time.Duration) {
	if !e.known() || end-now > e.offset.value()+backlogMargin {
		e.backlogAt = now
	}
	e.offset.add(now, end-now)
}

// videoArrived records the end time of a video chunk while audio drives the clock.
func (e *liveEdge) videoArrived(now, end time.Duration) {
	if !e.known() || !e.settled(now) {
		return
	}
	if e.videoLead.empty() {
		e.videoSince = now
	}
	e.videoLead.add(now, end-now-e.offset.value())
}

func (e *liveEdge) known() bool { return !e.offset.empty() }

func (e *liveEdge) at(now time.Duration) time.Duration {
	edge := now + e.offset.value()
	if now-e.videoSince > lagWarmUp {
		edge -= min(max(-e.videoLead.value(), 0), maxLag)
	}
	return edge
}

// settled is false while a backlog is still arriving.
func (e *liveEdge) settled(now time.Duration) bool { return now-e.backlogAt >= settle }
