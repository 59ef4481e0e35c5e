package delivery

import (
	"slices"
	"time"
)

// A relayed rendition can fall silent while the rest go on, as when its publisher
// sheds it. A lane then neither waits for it nor offers it to the controller.

const (
	// sourceGap is the silence, on top of two objects' time, after which a
	// viewer's trouble is put down to the source.
	sourceGap = 150 * time.Millisecond
	// staleAfterSilence is that after which a group is no longer worth joining.
	staleAfterSilence = 3 * time.Second
)

// isQuiet reports whether a member has missed a group that a sibling brought.
func (l *lane) isQuiet(sub *subscription) bool {
	if !sub.track.Relayed() || l.nextGroup == 0 {
		return false
	}
	largest, _ := sub.track.Largest()
	return largest.Group < l.previousGroup || largest.Group+1 < l.nextGroup && l.viewer.now.Sub(l.groupBegan) > siblingWait
}

// findAudible sets l.audible to the members that are not quiet or, if none is, to all.
func (l *lane) findAudible() {
	l.audible = slices.DeleteFunc(append(l.audible[:0], l.members...), l.isQuiet)
	if len(l.audible) == 0 {
		l.audible = append(l.audible, l.members...)
	}
}

// sourceSilent reports whether nothing is coming on the track that the lane sends.
func (l *lane) sourceSilent() bool {
	if l.sending == nil || !l.sending.track.Relayed() {
		return false
	}
	t := l.sending.track
	return t.Silence(l.viewer.now) > sourceGap+time.Duration(2*float64(time.Second)/max(t.Rates().Objects, 1))
}

// starved reports whether the current group waits for objects from upstream,
// while a later one is there to be sent.
func (l *lane) starved() bool {
	f := l.flow
	if !f.track.Relayed() || f.hasData() || f.stream.Busy() {
		return false
	}
	return slices.ContainsFunc(l.members, func(sub *subscription) bool {
		next, exists := sub.track.GroupFrom(f.group.ID + 1)
		return exists && l.viewer.now.Sub(next.Began) > siblingWait
	})
}
