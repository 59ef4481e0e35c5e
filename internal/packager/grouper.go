package packager

import (
	"log/slog"
	"math"
	"slices"
	"time"

	"github.com/playahead/playahead/internal/media"
)

const (
	// shortestGroup keeps all-intra video from opening a stream for every frame.
	shortestGroup = 190 * time.Millisecond
	// sameKeyframe is how far apart two renditions' keyframes may lie and still coincide.
	sameKeyframe = 10 * time.Millisecond
	// audioGroup is the length of a group while there is no video.
	audioGroup = time.Second
	// Audio stops waiting for the video after this time, this many samples or this many bytes.
	longestWait      = 1100 * time.Millisecond
	mostWaiting      = 1000
	mostWaitingBytes = 2 << 20
	// keptBoundaries is how many groups a rendition may lag behind the others.
	keptBoundaries = 256
)

// boundary is where a group starts, in the source's time.
type boundary struct {
	group uint64
	at    time.Duration
	// audioFrom has, for each altGroup, the time from which its audio belongs to
	// the group. It is later than at if audio beyond at had already been sent.
	audioFrom []time.Duration
}

// placed is a sample with its place in a group.
type placed struct {
	media.Sample
	group       uint64
	first, last bool
}

// trackState is what the grouper knows about one rendition.
type trackState struct {
	*Rendition
	group        uint64 // 0 before the first
	pendingGroup uint64 // the group that the next sample must open, or 0
	waiting      []media.Sample
	waitingBytes int
}

// grouper assigns samples to groups. The first video rendition to reach a
// keyframe sets the boundary, and the other renditions follow that boundary.
type grouper struct {
	log        *slog.Logger
	tracks     []trackState
	boundaries []boundary
	nextGroup  uint64

	// videoUntil is the time before which no boundary can appear any more.
	videoUntil time.Duration
	// noVideo is set while the video is absent or has stopped. Audio then sets the boundaries.
	noVideo bool
	// audioUntil is, for each altGroup, just after the start of the latest sample that was sent.
	audioUntil []time.Duration

	warnedMisaligned bool
	out              []placed
}

func newGrouper(renditions []Rendition, firstGroup uint64, log *slog.Logger) *grouper {
	g := &grouper{
		log: log, nextGroup: firstGroup, noVideo: true, videoUntil: math.MinInt64,
		audioUntil: slices.Repeat([]time.Duration{math.MinInt64}, len(renditions)+1),
	}
	for i := range renditions {
		g.tracks = append(g.tracks, trackState{Rendition: &renditions[i]})
		g.noVideo = g.noVideo && renditions[i].Kind != media.Video
	}
	return g
}

// push returns the samples whose group is now known, in a slice that the next call reuses.
func (g *grouper) push(s media.Sample) []placed {
	g.out = g.out[:0]
	t := &g.tracks[s.Track]
	switch t.Kind {
	case media.Video:
		g.placeVideo(t, s)
	case media.Audio:
		t.waiting = append(t.waiting, s)
		t.waitingBytes += s.Size()
		if len(t.waiting) > mostWaiting || t.waitingBytes > mostWaitingBytes || t.Time(s.DecodeTime-t.waiting[0].DecodeTime) > longestWait {
			g.noVideo = true
		}
	}
	g.releaseAudio()
	return g.out
}

func (g *grouper) flush() []placed {
	g.out = g.out[:0]
	g.noVideo = true
	g.releaseAudio()
	return g.out
}

func (g *grouper) placeVideo(t *trackState, s media.Sample) {
	group := t.group
	switch {
	case s.Sync:
		group = max(group, t.pendingGroup, g.groupOfKeyframe(t, t.Time(s.DecodeTime+int64(s.CompositionOffset))))
	case t.group == 0 || t.pendingGroup != 0:
		return
	}
	end := t.Time(s.DecodeTime + int64(s.Duration))
	g.videoUntil = max(g.videoUntil, end)
	g.noVideo = false
	next := group
	if s.BeforeSync {
		next = g.groupOfKeyframe(t, t.Time(s.DecodeTime+int64(s.Duration)+int64(s.NextOffset)))
	}
	g.emit(t, s, group, next)
}

// groupOfKeyframe returns the group that a keyframe belongs to. It starts a
// new group unless the latest group would be too short.
func (g *grouper) groupOfKeyframe(t *trackState, at time.Duration) uint64 {
	if n := len(g.boundaries); n == 0 || at >= g.boundaries[n-1].at+shortestGroup {
		g.open(at)
	}
	b := g.boundaries[0]
	for _, candidate := range slices.Backward(g.boundaries) {
		if candidate.at <= at+sameKeyframe {
			b = candidate
			break
		}
	}
	isLate := b.group > t.group && at > b.at+sameKeyframe
	if t.group != 0 && !g.noVideo && (isLate || b.group > max(t.group, t.pendingGroup)+1) && !g.warnedMisaligned {
		g.warnedMisaligned = true
		g.log.Warn("keyframes differ between renditions, which hinders switching; encode all with the same -g and -sc_threshold 0", "track", t.Name)
	}
	return b.group
}

func (g *grouper) open(at time.Duration) {
	b := boundary{group: g.nextGroup, at: at, audioFrom: slices.Clone(g.audioUntil)}
	for set := range b.audioFrom {
		b.audioFrom[set] = max(b.audioFrom[set], at)
	}
	if len(g.boundaries) == keptBoundaries {
		g.boundaries = slices.Delete(g.boundaries, 0, 1)
	}
	g.boundaries = append(g.boundaries, b)
	g.nextGroup++
}

func (g *grouper) releaseAudio() {
	for i := range g.tracks {
		t := &g.tracks[i]
		if len(t.waiting) == 0 {
			continue
		}
		released := 0
		for _, s := range t.waiting {
			if !g.noVideo && t.Time(s.DecodeTime) >= g.videoUntil {
				break
			}
			g.placeAudio(t, s)
			released++
			t.waitingBytes -= s.Size()
		}
		t.waiting = slices.Delete(t.waiting, 0, released)
	}
}

func (g *grouper) placeAudio(t *trackState, s media.Sample) {
	start, end := t.Time(s.DecodeTime), t.Time(s.DecodeTime+int64(s.Duration))
	group := max(t.group, t.pendingGroup, g.groupOfAudio(t, start))
	if group == 0 {
		return // the sample is from before the first keyframe
	}
	g.audioUntil[t.AltGroup] = max(g.audioUntil[t.AltGroup], start+1)
	g.emit(t, s, group, g.groupOfAudio(t, end))
}

// groupOfAudio returns the group of a sample that starts at a time, 0 if none.
func (g *grouper) groupOfAudio(t *trackState, at time.Duration) uint64 {
	switch n := len(g.boundaries); {
	case !g.noVideo:
	case n == 0:
		g.open(at)
	case at >= g.boundaries[n-1].at+audioGroup:
		g.open(at - (at-g.boundaries[n-1].at)%audioGroup)
	}
	for _, b := range slices.Backward(g.boundaries) {
		if b.audioFrom[t.AltGroup] <= at {
			return b.group
		}
	}
	return 0
}

// emit outputs a sample in group. If the next sample is known to start a later group, next is that group.
func (g *grouper) emit(t *trackState, s media.Sample, group, next uint64) {
	g.out = append(g.out, placed{Sample: s, group: group, first: group != t.group, last: next > group})
	t.group, t.pendingGroup = group, 0
	if next > group {
		t.pendingGroup = next
	}
}
