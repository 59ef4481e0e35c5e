package delivery

import (
	"math"
	"slices"
	"time"

	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/moqt/wire"
)

// maxMirrored is how many streams one subscription has open; a further one resets the oldest.
const maxMirrored = 128

// A mirror gives a subscription to a relayed track one stream for each that
// comes from upstream, all at once. Where a lane chooses among renditions, that
// sends subgroup 0 and the mirror only any others.
type mirror struct {
	sub    *subscription
	serial uint64 // of the last run that was seen
	// waiting are runs that have no object yet that the subscription wants.
	waiting []broadcast.Group
	flows   []*flow
}

// advance ends and begins streams, and returns those that are open.
func (m *mirror) advance() []*flow {
	runs, serial := m.sub.track.RunsAfter(m.serial)
	m.serial, m.waiting = serial, slices.DeleteFunc(append(m.waiting, runs...), m.begin)
	m.flows = slices.DeleteFunc(m.flows, m.finish)
	return m.flows
}

// begin reports whether a run is dealt with.
func (m *mirror) begin(g broadcast.Group) bool {
	sub, l := m.sub, m.sub.lane
	switch {
	case !sub.admits(g.ID), !l.mirrored && g.Header().Subgroup == 0:
		return true
	case !l.mirrored && g.ID >= l.nextGroup:
		return l.viewer.now.Sub(g.Began) > slowReader
	case !l.mirrored && (l.sending != sub || l.reduced < 0):
		return true
	}
	objects, closed := g.Extent()
	first := g.Index(sub.firstIn(g.ID))
	if first >= objects {
		return closed
	}
	if len(m.flows) == maxMirrored {
		m.giveUp(m.flows[0])
		m.flows = slices.Delete(m.flows, 0, 1)
	}
	m.flows, l.sending = append(m.flows, sub.open(g, first)), sub
	return true
}

// finish ends a stream that is written or lost, and reports whether it did.
func (m *mirror) finish(f *flow) bool {
	sub, now := m.sub, m.sub.lane.viewer.now
	f.priority = sub.priority
	waited := f.waited(now)
	largest, _ := sub.track.Largest()
	switch {
	case !sub.admits(f.group.ID):
		f.stream.Reset(wire.Cancelled)
	case f.next < f.group.Index(sub.firstIn(f.group.ID)): // an update has moved the start
		f.stream.Reset(wire.Cancelled)
		m.waiting = append(m.waiting, f.group)
	case f.written() && !f.stream.Busy():
		f.close(sub.subgroupTimeout)
	case sub.objectTimeout > 0 && waited > sub.objectTimeout, waited > slowReader && largest.Group > f.group.ID:
		m.giveUp(f)
	default:
		return false
	}
	return true
}

func (m *mirror) giveUp(f *flow) {
	l := m.sub.lane
	f.stream.Reset(wire.DeliveryTimeout)
	l.viewer.counts.DroppedGroups++
	l.viewer.config.Observer.Dropped(l.kind)
}

func (m *mirror) stop() {
	for _, f := range m.flows {
		f.stream.Reset(wire.Cancelled)
	}
	m.flows, m.waiting = nil, nil
}

// busy reports whether anything that has come is still to be sent.
func (m *mirror) busy() bool {
	runs, _ := m.sub.track.RunsAfter(m.serial)
	return len(m.flows)+len(m.waiting)+len(runs) > 0
}

// open starts a stream for a group, from the object at an index.
func (sub *subscription) open(g broadcast.Group, first uint64) *flow {
	stream := sub.lane.viewer.conn.OpenSend()
	f := &flow{track: sub.track, stream: stream, live: true, priority: sub.priority, group: g, next: first, end: math.MaxUint64}
	if g.Header() == nil {
		f.writer = sub.request.SendGroup(stream, g.ID, first, publisherPriority(sub.track))
		return f
	}
	header := *g.Header()
	header.FirstObject = header.FirstObject && first == 0
	f.writer = sub.request.ForwardSubgroup(stream, header)
	return f
}

// close ends a stream that is written, as its group ended.
func (f *flow) close(timeout time.Duration) {
	if f.group.Aborted() {
		f.stream.Reset(wire.Cancelled)
		return
	}
	if f.stream.Finish(); timeout > 0 {
		// quic-go does not tell whether all was acknowledged. A peer that has read to the end ignores the reset.
		time.AfterFunc(timeout, func() { f.stream.Reset(wire.DeliveryTimeout) })
	}
}
