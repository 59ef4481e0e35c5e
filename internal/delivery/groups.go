package delivery

import (
	"math"
	"slices"
	"time"

	"github.com/playahead/playahead/internal/abr"
	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/moqt/wire"
)

// maxOpenStreams is how many one set may have. A further one resets the oldest.
const maxOpenStreams = 128

// advance ends and opens the set's streams.
func (set *switchingSet) advance() {
	for _, sub := range set.members {
		set.settleCatalog(sub)
	}
	set.cancelUnwanted()
	for _, d := range slices.Backward(set.streams) {
		set.finish(d)
	}
	for set.ordered && set.current == nil {
		if !set.beginNext() {
			break
		}
	}
	for _, sub := range slices.Backward(set.members) { // A member can remove itself.
		set.beginOthers(sub)
		set.endIfOver(sub)
	}
}

// beginNext gives the next group its turn, and reports whether there was one that could have it.
func (set *switchingSet) beginNext() bool {
	if sub, group := set.earliest(); sub == nil || !set.sender.control.prepare(set, group) {
		return false
	}
	sub, group := set.pick()
	if sub == nil || !hasBegun(sub, group) {
		return false
	}
	set.beginInOrder(sub, group)
	return true
}

// hasBegun reports whether the first object that sub wants of a group has come, or never will.
func hasBegun(sub *subscription, g broadcast.Group) bool {
	objects, closed := g.Extent()
	return closed || g.Index(sub.firstIn(g.ID)) < objects
}

// beginInOrder gives a group its turn, in which it is opened or passed over.
func (set *switchingSet) beginInOrder(sub *subscription, group broadcast.Group) {
	s, fromStart := set.sender, sub.firstIn(group.ID) == 0
	set.previousGroup = max(set.nextGroup, 1) - 1
	set.nextGroup, set.groupBegan = group.ID+1, group.Began

	rest := s.backlog(sub.track, group, s.since(group.Began))
	tooOld := rest.Superseded && s.control.givesUp(set, rest)
	lacksKeyframe := group.Index(1) == 0
	if set.off || fromStart && (tooOld || lacksKeyframe) {
		set.delayedAt = s.now()
		return
	}
	previous := set.sending
	set.current = set.open(sub, group)
	if set.current == nil {
		return
	}
	if previous != nil && previous != sub {
		s.counts.Switches++
		s.config.Observer.Switched(set.kind, sub.track.Bitrate > previous.track.Bitrate)
	}
	set.finish(set.current)
}

// beginOthers opens the subgroups that do not wait for their turn. In an ordered
// set they go on the member that has been given subgroup 0 of their group.
func (set *switchingSet) beginOthers(sub *subscription) {
	var groups []broadcast.Group
	groups, sub.serial = sub.track.SubgroupsAfter(sub.serial)
	groups = append(sub.waiting, groups...)
	sub.waiting = nil
	for _, g := range groups {
		switch {
		case !sub.wants(g.ID), set.ordered && g.Header().Subgroup == 0:
		case set.ordered && g.ID >= set.nextGroup:
			if set.sender.since(g.Began) <= slowReader {
				sub.waiting = append(sub.waiting, g)
			}
		case set.ordered && (set.sending != sub || set.off):
		case hasBegun(sub, g):
			set.open(sub, g)
		default:
			sub.waiting = append(sub.waiting, g)
		}
	}
}

// open starts a stream for what sub wants of a subgroup. It returns nil if that is nothing.
func (set *switchingSet) open(sub *subscription, g broadcast.Group) *dataStream {
	first := g.Index(sub.firstIn(g.ID))
	if objects, _ := g.Extent(); first >= objects {
		return nil
	}
	if len(set.streams) == maxOpenStreams {
		set.giveUp(set.streams[0])
	}
	header := g.Header()
	header.FirstObject = header.FirstObject && first == 0
	stream := set.sender.endpoint.Conn.OpenSend()
	d := &dataStream{
		sub: sub, track: sub.track, stream: stream, writer: sub.request.ForwardSubgroup(stream, header),
		priority: &sub.priority, group: g, next: first, end: math.MaxUint64,
	}
	set.streams = append(set.streams, d)
	set.sending = sub
	return d
}

// cancelUnwanted resets the streams that an update has ruled out. Their subgroups
// are looked at again, for a sibling or from a later object.
func (set *switchingSet) cancelUnwanted() {
	for _, d := range slices.Backward(set.streams) {
		g := d.group
		if d.sub.wants(g.ID) && d.next >= g.Index(d.sub.firstIn(g.ID)) {
			continue
		}
		if d == set.current {
			set.nextGroup = g.ID
		} else {
			d.sub.waiting = append(d.sub.waiting, g)
		}
		set.reset(d, wire.Cancelled)
	}
}

// finish ends a stream if it is written, or if the rest is not worth sending.
func (set *switchingSet) finish(d *dataStream) {
	objects, closed := d.group.Extent()
	written := closed && d.next >= objects && len(d.rest) == 0 && !d.stream.Busy()
	switch {
	case d.err != nil:
		set.reset(d, wire.ResetInternalError)
		d.sub.end(wire.DoneInternalError, d.err.Error())
	case written && d.group.Aborted():
		set.cut(d, wire.Cancelled)
	case written:
		d.stream.Finish()
		set.forget(d)
		if timeout := d.sub.subgroupTimeout; timeout > 0 {
			// quic-go does not tell whether all was acknowledged. A peer that has read to the end ignores the reset.
			time.AfterFunc(timeout, func() { d.stream.Reset(wire.DeliveryTimeout) })
		}
	case d == set.current && set.starved():
		set.cut(d, wire.DeliveryTimeout)
	case set.tooLate(d):
		set.giveUp(d)
	}
}

// starved reports whether the current group waits for objects from upstream while a later group is there.
func (set *switchingSet) starved() bool {
	d := set.current
	if !d.track.Relayed || d.hasData() || d.stream.Busy() {
		return false
	}
	return slices.ContainsFunc(set.members, func(sub *subscription) bool {
		next, exists := sub.track.GroupFrom(d.group.ID + 1)
		return exists && set.sender.since(next.Began) > siblingWait
	})
}

// tooLate applies the subscriber's timeouts, and then ours.
func (set *switchingSet) tooLate(d *dataStream) bool {
	s, sub := set.sender, d.sub
	waited := d.waited(s.now())
	if sub.objectTimeout > 0 && waited > sub.objectTimeout {
		return true
	}
	if d != set.current {
		largest, _ := sub.track.Largest()
		return waited > slowReader && largest.Group > d.group.ID
	}
	rest := s.backlog(d.track, d.group, waited)
	if rest.Superseded && sub.subgroupTimeout > 0 && rest.NextWaited > sub.subgroupTimeout {
		return true
	}
	return s.control.givesUp(set, rest)
}

// backlog describes the rest of a group, whose oldest unsent object has waited so long.
func (s *Sender) backlog(track *broadcast.Track, g broadcast.Group, waited time.Duration) abr.Backlog {
	b := abr.Backlog{Age: s.since(g.Began), Waited: waited}
	if next, exists := track.GroupFrom(g.ID + 1); exists {
		b.Superseded, b.NextWaited = true, s.since(next.Began)
	}
	return b
}

// giveUp cuts a group short, and counts that.
func (set *switchingSet) giveUp(d *dataStream) {
	set.cut(d, wire.DeliveryTimeout)
	set.sender.counts.DroppedGroups++
	set.sender.config.Observer.Dropped(set.kind)
}

// cut resets a stream, which leaves the subscriber a hole.
func (set *switchingSet) cut(d *dataStream, code wire.ResetCode) {
	set.delayedAt = set.sender.now()
	set.reset(d, code)
}

func (set *switchingSet) reset(d *dataStream, code wire.ResetCode) {
	d.stream.Reset(code)
	set.forget(d)
}

func (set *switchingSet) forget(d *dataStream) {
	set.streams = slices.DeleteFunc(set.streams, func(other *dataStream) bool { return other == d })
	if d == set.current {
		set.current = nil
	}
}
