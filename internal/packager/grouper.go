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
	// Audio that has waited for this long, or is this much, goes on without the video.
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
	// cuts has, for each altGroup, the time from which its audio belongs to the
	// group. That is at, unless some of that audio had already gone out.
	cuts []time.Duration
}

// placed is a sample with its place in a group.
type placed struct {
	media.Sample
	group       uint64
	first, last bool
}

// lane is the state of one rendition.
type lane struct {
	*Rendition
	group        uint64 // 0 before the first
	promised     uint64 // the group that the next sample must open, or 0
	waiting      []media.Sample
	waitingBytes int
}

// grouper assigns samples to groups. Whichever video rendition first reaches a
// keyframe sets the boundary, and all others follow it.
type grouper struct {
	log        *slog.Logger
	lanes      []lane
	boundaries []boundary
	nextGroup  uint64

	// videoUntil is the time before which no boundary can appear any more.
	videoUntil time.Duration
	// noVideo holds where there is none, or it has stopped. Audio then sets the boundaries.
	noVideo bool
	// audioUntil is, for each altGroup, just after the start of the latest sample out.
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
		g.lanes = append(g.lanes, lane{Rendition: &renditions[i]})
		g.noVideo = g.noVideo && renditions[i].Kind != media.Video
	}
	return g
}

// push returns the samples that now have their place, in a slice that is reused.
func (g *grouper) push(s media.Sample) []placed {
	g.out = g.out[:0]
	l := &g.lanes[s.Track]
	switch l.Kind {
	case media.Video:
		g.placeVideo(l, s)
	case media.Audio:
		l.waiting = append(l.waiting, s)
		l.waitingBytes += s.Size()
		if len(l.waiting) > mostWaiting || l.waitingBytes > mostWaitingBytes || l.Time(s.DecodeTime-l.waiting[0].DecodeTime) > longestWait {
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

func (g *grouper) placeVideo(l *lane, s media.Sample) {
	group := l.group
	switch {
	case s.Sync:
		group = max(group, l.promised, g.groupOfKeyframe(l, l.Time(s.DecodeTime+int64(s.CompositionOffset))))
	case l.group == 0 || l.promised != 0:
		return
	}
	end := l.Time(s.DecodeTime + int64(s.Duration))
	g.videoUntil = max(g.videoUntil, end)
	g.noVideo = false
	next := group
	if s.BeforeSync {
		next = g.groupOfKeyframe(l, l.Time(s.DecodeTime+int64(s.Duration)+int64(s.NextOffset)))
	}
	g.emit(l, s, group, next)
}

// groupOfKeyframe returns the group that a keyframe lies in, which is a new one if it can be.
func (g *grouper) groupOfKeyframe(l *lane, at time.Duration) uint64 {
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
	isLate := b.group > l.group && at > b.at+sameKeyframe
	if l.group != 0 && !g.noVideo && (isLate || b.group > max(l.group, l.promised)+1) && !g.warnedMisaligned {
		g.warnedMisaligned = true
		g.log.Warn("keyframes differ between renditions, which hinders switching; encode all with the same -g and -sc_threshold 0", "track", l.Name)
	}
	return b.group
}

func (g *grouper) open(at time.Duration) {
	b := boundary{group: g.nextGroup, at: at, cuts: slices.Clone(g.audioUntil)}
	for set := range b.cuts {
		b.cuts[set] = max(b.cuts[set], at)
	}
	if len(g.boundaries) == keptBoundaries {
		g.boundaries = slices.Delete(g.boundaries, 0, 1)
	}
	g.boundaries = append(g.boundaries, b)
	g.nextGroup++
}

func (g *grouper) releaseAudio() {
	for i := range g.lanes {
		l := &g.lanes[i]
		if len(l.waiting) == 0 {
			continue
		}
		released := 0
		for _, s := range l.waiting {
			if !g.noVideo && l.Time(s.DecodeTime) >= g.videoUntil {
				break
			}
			g.placeAudio(l, s)
			released++
			l.waitingBytes -= s.Size()
		}
		l.waiting = slices.Delete(l.waiting, 0, released)
	}
}

func (g *grouper) placeAudio(l *lane, s media.Sample) {
	start, end := l.Time(s.DecodeTime), l.Time(s.DecodeTime+int64(s.Duration))
	group := max(l.group, l.promised, g.groupOfAudio(l, start))
	if group == 0 {
		return // from before the first keyframe
	}
	g.audioUntil[l.AltGroup] = max(g.audioUntil[l.AltGroup], start+1)
	g.emit(l, s, group, g.groupOfAudio(l, end))
}

// groupOfAudio returns the group of a sample that starts at a time, 0 if none.
func (g *grouper) groupOfAudio(l *lane, at time.Duration) uint64 {
	switch n := len(g.boundaries); {
	case !g.noVideo:
	case n == 0:
		g.open(at)
	case at >= g.boundaries[n-1].at+audioGroup:
		g.open(at - (at-g.boundaries[n-1].at)%audioGroup)
	}
	for _, b := range slices.Backward(g.boundaries) {
		if b.cuts[l.AltGroup] <= at {
			return b.group
		}
	}
	return 0
}

// emit takes the group of the sample, and that of the next as far as it is known.
func (g *grouper) emit(l *lane, s media.Sample, group, next uint64) {
	g.out = append(g.out, placed{Sample: s, group: group, first: group != l.group, last: next > group})
	l.group, l.promised = group, 0
	if next > group {
		l.promised = next
	}
}
