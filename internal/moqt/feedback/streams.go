package feedback

import (
	"slices"
	"time"

	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
)

// groupStreams is what is known of the streams of a group that has not ended.
type groupStreams struct {
	group uint64
	open  int
	// last says that the stream with the group's last object has finished.
	last, reset bool
}

// Note takes what happens on the media's streams. It leaves the arrival of an
// object to the caller, who may know the object's media time.
func (t *Track) Note(now time.Duration, fetched bool, d *moqt.Data) {
	if d.Kind == moqt.ObjectBegan {
		t.ObjectStarted(now, d.Object.Group, d.Object.Object)
	}
	if fetched || d.Kind == moqt.ObjectBegan || d.Kind == moqt.ObjectArrived {
		return
	}
	g := t.streamsOf(d.Header.Group)
	switch d.Kind {
	case moqt.StreamBegan:
		g.open++
	case moqt.StreamAborted:
		g.open--
		g.reset = true
	default:
		g.open--
		g.last = g.last || d.Header.EndOfGroup || d.Object.Status != wire.Normal
	}
	t.endGroups(now, d.Header.Group)
}

func (t *Track) streamsOf(group uint64) *groupStreams {
	i := slices.IndexFunc(t.groups, func(g groupStreams) bool { return g.group == group })
	if i < 0 {
		i = len(t.groups)
		t.groups = append(t.groups, groupStreams{group: group})
	}
	return &t.groups[i]
}

// endGroups ends the groups that have no open stream. A group without an end mark lasts while it is the current group.
func (t *Track) endGroups(now time.Duration, current uint64) {
	remaining := t.groups[:0]
	for _, g := range t.groups {
		switch {
		case g.open > 0:
			remaining = append(remaining, g)
		case g.reset:
			t.GroupReset(now, g.group)
		case g.last || g.group != current:
			t.GroupFinished(now, g.group)
		default:
			remaining = append(remaining, g)
		}
	}
	t.groups = remaining
}
