package delivery

import (
	"slices"
	"time"

	"github.com/playahead/playahead/internal/abr"
	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/moqt/wire"
)

// siblingWait is how long a group waits for the chosen rendition once another has begun it.
const siblingWait = 150 * time.Millisecond

// A lane sends each group once, one after the other, on one of its
// subscriptions. It has several only as the switching set of an MMF session.
type lane struct {
	viewer  *Viewer
	kind    media.Kind
	members []*subscription // by ascending bitrate
	audible []*subscription // those that the controller was last offered
	// mirrored leaves all to its one member's mirror: the track is relayed, and nothing adapts it.
	mirrored bool
	rung     int    // in a publisher's stack
	asked    uint64 // the lowest Request ID that a member has had

	// The choice for the next group: a member, unless reduced is abr.Stills or abr.Off.
	chosen  *subscription
	reduced int
	decided bool // by the controller; until then the first subscribed is chosen

	nextGroup uint64
	// previousGroup precedes the one before nextGroup, which began at groupBegan.
	previousGroup uint64
	groupBegan    time.Time
	flow          *flow
	sending       *subscription // of flow, or of the last one
	headStart     time.Duration // how old flow's first object was when it began
	// resumed is the first group after the last hole. Until a later one, reports describe the hole.
	resumed  uint64
	joinedAt time.Time // when the joining fetch was last at work
}

func (v *Viewer) laneFor(sub *subscription) *lane {
	for _, l := range v.lanes {
		if other := l.members[0]; v.loop != nil && v.announcer == nil && sub.track.Set != "" && other.track.Set == sub.track.Set && other.broadcast == sub.broadcast {
			return l
		}
	}
	l := &lane{viewer: v, kind: sub.track.Kind, mirrored: sub.track.Relayed() && (v.loop == nil || sub.track.Kind == "")}
	v.lanes = append(v.lanes, l)
	return l
}

func (l *lane) add(sub *subscription) {
	if id := sub.request.ID(); len(l.members) == 0 || id < l.asked {
		l.asked = id
	}
	sub.lane, l.members = l, append(l.members, sub)
	slices.SortStableFunc(l.members, func(a, b *subscription) int { return a.track.Bitrate - b.track.Bitrate })
	if l.chosen == nil || !l.decided && sub.request.ID() < l.chosen.request.ID() {
		l.chosen = sub
	}
}

func (l *lane) remove(sub *subscription) {
	sub.forward = false
	l.recheck(sub)
	if sub.unwatch(); sub.mirror != nil {
		sub.mirror.stop()
	}
	at := slices.Index(l.members, sub)
	if l.members = slices.Delete(l.members, at, at+1); len(l.members) == 0 {
		l.viewer.lanes = slices.DeleteFunc(l.viewer.lanes, func(other *lane) bool { return other == l })
	} else if l.chosen == sub {
		l.chosen = l.members[max(at-1, 0)]
	}
}

// recheck stops a group that sub no longer wants, and leaves it for a sibling.
func (l *lane) recheck(sub *subscription) {
	if f := l.flow; f != nil && l.sending == sub && (!sub.admits(f.group.ID) || f.next < f.group.Index(sub.firstIn(f.group.ID))) {
		f.stream.Reset(wire.Cancelled)
		l.flow, l.nextGroup = nil, f.group.ID
	}
}

// advance ends and begins groups, and appends the flows to write to.
func (l *lane) advance(flows []*flow) []*flow {
	if l.mirrored {
		l.serveCatalog(l.chosen)
	}
	for !l.mirrored && (l.flow != nil && l.finish() || l.flow == nil && l.begin()) {
		continue
	}
	for _, sub := range slices.Backward(l.members) { // a member can remove itself
		if sub.mirror != nil {
			flows = append(flows, sub.mirror.advance()...)
		}
		l.endIfOver(sub)
	}
	if l.flow != nil {
		l.flow.priority = l.sending.priority
		flows = append(flows, l.flow)
	}
	return flows
}

// finish ends the current group if it is written or lost, and reports whether it did.
func (l *lane) finish() bool {
	f, sub := l.flow, l.sending
	objects, closed := f.group.Extent()
	switch {
	case f.err != nil:
		f.stream.Reset(wire.ResetInternalError)
		sub.request.Done(wire.DoneInternalError, f.err.Error())
		l.flow = nil
		l.remove(sub)
	case closed && f.next >= objects && len(f.rest) == 0 && !f.stream.Busy():
		if f.close(sub.subgroupTimeout); f.group.Aborted() {
			l.resumed = f.group.ID + 1
		}
		l.flow = nil
	case l.starved():
		f.stream.Reset(wire.DeliveryTimeout)
		l.flow, l.resumed = nil, f.group.ID+1
	case l.tooLate():
		l.abandon()
	}
	return l.flow == nil
}

func (l *lane) abandon() {
	v, f := l.viewer, l.flow
	f.stream.Reset(wire.DeliveryTimeout)
	if l.flow, l.resumed = nil, f.group.ID+1; f.written() && f.end == 1 {
		return // a still, as planned
	}
	v.counts.DroppedGroups++
	v.config.Observer.Dropped(l.kind)
	if v.loop != nil && !l.joining() && !l.isShed() {
		v.loop.abandoned = true
	}
}

// isShed reports whether a publisher has given up sending the lane in full.
func (l *lane) isShed() bool { return l.viewer.announcer != nil && l.reduced < 0 }

// joining reports whether delay is due to the backlog that the viewer joined with.
func (l *lane) joining() bool { return l.viewer.now.Sub(l.joinedAt) < time.Second }

func (l *lane) begin() bool {
	sub, group := l.pick()
	if sub == nil {
		return false
	}
	v, from := l.viewer, sub.firstIn(group.ID)
	objects, closed := group.Extent()
	first := group.Index(from)
	if first >= objects && !closed {
		return false
	}
	l.previousGroup, l.nextGroup, l.groupBegan = max(l.nextGroup, 1)-1, group.ID+1, group.Began
	headless := from == 0 && group.Index(1) == 0 // its keyframe never came from upstream
	_, superseded := sub.track.GroupFrom(l.nextGroup)
	if first >= objects || headless || l.reduced == abr.Off || superseded && v.now.Sub(group.Began) > l.patience() && from == 0 {
		if from == 0 {
			l.resumed = l.nextGroup
		}
		return true
	}
	if l.sending != nil && l.sending != sub {
		v.counts.Switches++
		v.config.Observer.Switched(l.kind, sub.track.Bitrate > l.sending.track.Bitrate)
	}
	l.sending, l.flow = sub, sub.open(group, first)
	if l.reduced == abr.Stills && from == 0 {
		l.flow.end = 1
	}
	l.headStart = l.flow.waited(v.now)
	return true
}

// pick returns the earliest unsent group that some member wants, on the member
// nearest to the chosen one.
func (l *lane) pick() (*subscription, broadcast.Group) {
	var best *subscription
	var earliest broadcast.Group
	for _, sub := range l.byPreference() {
		l.serveCatalog(sub)
		g, exists := sub.track.GroupFrom(max(l.nextGroup, sub.from.Group))
		if exists && sub.admits(g.ID) && (best == nil || g.ID < earliest.ID) {
			best, earliest = sub, g
		}
	}
	if best == nil || best == l.chosen || !l.chosen.admits(earliest.ID) || l.isQuiet(l.chosen) || l.viewer.now.Sub(earliest.Began) > siblingWait {
		return best, earliest
	}
	return nil, broadcast.Group{}
}

// byPreference lists the chosen member, those below it downwards, and those above it upwards.
func (l *lane) byPreference() []*subscription {
	at := slices.Index(l.members, l.chosen)
	if at <= 0 {
		return l.members
	}
	order := slices.Clone(l.members)
	slices.Reverse(order[:at+1])
	return order
}

func (l *lane) serveCatalog(sub *subscription) {
	if !sub.catalogAt.IsZero() && !l.viewer.now.Before(sub.catalogAt) {
		if sub.catalogAt = (time.Time{}); sub.joining != nil && l.sending == nil {
			sub.from, l.nextGroup = wire.Location{Group: sub.joining.Group}, 0
			if sub.mirror != nil {
				sub.mirror.serial, sub.mirror.waiting = 0, nil
			}
		}
	}
}

func (l *lane) endIfOver(sub *subscription) {
	if l.flow != nil && l.sending == sub || !sub.catalogAt.IsZero() {
		return
	}
	ended := sub.track.Ended()
	if sub.mirror != nil && sub.mirror.busy() {
		return
	}
	next, exists := sub.track.GroupFrom(max(l.nextGroup, sub.from.Group))
	if l.mirrored {
		largest, _ := sub.track.Largest()
		next.ID, exists = largest.Group, largest.Group > sub.endGroup
	}
	switch {
	case l.nextGroup > sub.endGroup || exists && next.ID > sub.endGroup:
		sub.request.Done(wire.SubscriptionEnded, "")
	case ended && (!exists || !sub.forward):
		sub.request.Done(wire.TrackEnded, "The track has ended.")
	default:
		return
	}
	l.remove(sub)
}
