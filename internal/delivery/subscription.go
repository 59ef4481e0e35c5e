package delivery

import (
	"math"
	"slices"
	"time"

	"github.com/playahead/playahead/catalog"
	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
)

const (
	// catalogGrace is how long a subscriber to the catalog has to send its joining
	// FETCH. A subscriber that sends none gets the current catalog on the subscription.
	catalogGrace = 100 * time.Millisecond
	// maxTimeout bounds the timeouts that a peer gives, as a timer keeps its stream and connection in memory.
	maxTimeout = time.Minute
)

type subscription struct {
	request   *moqt.Request
	broadcast *broadcast.Broadcast
	track     *broadcast.Track
	set       *switchingSet
	permit    Permit
	unwatch   func()
	feedback  *feedbackTrack // nil until the subscriber publishes one

	from     wire.Location
	endGroup uint64
	forward  bool
	priority uint8
	// The delivery timeouts of the draft; 0 for none.
	objectTimeout, subgroupTimeout time.Duration

	joining   *wire.Location // where a joining FETCH ends; nil if the track was empty
	catalogAt time.Time      // when catalogGrace ends; zero once that is settled

	serial  uint64            // of the track's last subgroup that has been looked at
	waiting []broadcast.Group // subgroups that cannot be sent or passed over yet
}

func (s *Sender) subscribe(r *moqt.Request, permit Permit, b *broadcast.Broadcast, track *broadcast.Track, largest *wire.Location) {
	sub := &subscription{
		request: r, broadcast: b, track: track, permit: permit, joining: largest,
		from: after(largest), endGroup: math.MaxUint64, forward: true, priority: wire.DefaultPriority,
	}
	sub.apply(&r.Message.Head().Params, largest)
	if largest != nil && sub.endGroup < largest.Group {
		r.Reject(wire.InvalidRange, "the filter ends with a group that is already over")
		return
	}
	if track.Name == catalog.TrackName {
		sub.catalogAt = s.now().Add(catalogGrace)
	}
	r.Value = sub
	sub.unwatch = track.Watch(s.endpoint.Conn.Wakeups())
	s.setFor(sub).add(sub)
	r.Accept(&wire.SubscribeOK{Params: sub.reply(largest), Properties: track.Status().Properties})
}

func (sub *subscription) update(p *wire.Params, permit Permit) {
	largest, wasForward := largestOf(sub.track), sub.forward
	sub.apply(p, largest)
	if sub.forward && !wasForward {
		sub.joining = largest
		sub.from = later(sub.from, after(largest))
		sub.rewind() // The rest of the subgroups that were passed over is wanted now.
	}
	if !permit.Until.IsZero() {
		sub.permit = permit
	}
	sub.set.cancelUnwanted()
	sub.request.AcceptUpdate(sub.reply(largest))
}

func (sub *subscription) reply(largest *wire.Location) wire.Params {
	p := wire.Params{Largest: largest}
	if until := sub.permit.Until; !until.IsZero() {
		p.Expires = new(uint64(max(until.Sub(sub.set.sender.now()).Milliseconds(), 1)))
	}
	return p
}

// apply takes the parameters of SUBSCRIBE or REQUEST_UPDATE. No filter reaches
// into the past: that is for FETCH.
func (sub *subscription) apply(p *wire.Params, largest *wire.Location) {
	sub.forward = valueOr(p.Forward, sub.forward)
	sub.priority = valueOr(p.Priority, sub.priority)
	object, subgroup := sub.track.Status().Properties.Timeouts()
	sub.objectTimeout = shorter(milliseconds(p.ObjectTimeout, sub.objectTimeout), milliseconds(&object, 0))
	sub.subgroupTimeout = shorter(milliseconds(p.SubgroupTimeout, sub.subgroupTimeout), milliseconds(&subgroup, 0))
	f := p.Filter
	if f == nil {
		return
	}
	start := f.Start
	if f.Type == wire.LargestObject {
		start = after(largest)
	} else if f.Type == wire.NextGroupStart && largest != nil {
		start = wire.Location{Group: largest.Group + 1}
	}
	if sub.from.Before(start) {
		sub.from = start
	} else if next := after(largest); next.Before(sub.from) {
		sub.from = later(start, next)
	}
	sub.endGroup = math.MaxUint64
	if f.Type == wire.AbsoluteRange {
		sub.endGroup = f.EndGroup
	}
}

// rewind has all the track's subgroups looked at again.
func (sub *subscription) rewind() { sub.serial, sub.waiting = 0, nil }

// wants reports whether the subscription wants any of a group.
func (sub *subscription) wants(group uint64) bool {
	return sub.forward && sub.from.Group <= group && group <= sub.endGroup
}

// firstIn returns the ID of the first object that the subscription wants of a group.
func (sub *subscription) firstIn(group uint64) uint64 {
	if group == sub.from.Group {
		return sub.from.Object
	}
	return 0
}

// end resets the subscription's streams first, as PUBLISH_DONE must follow their end.
func (sub *subscription) end(code wire.DoneCode, reason string) {
	if slices.Contains(sub.set.members, sub) {
		sub.set.remove(sub)
		sub.request.Done(code, reason)
	}
}

func after(largest *wire.Location) wire.Location {
	if largest == nil {
		return wire.Location{}
	}
	return largest.Next()
}

func later(a, b wire.Location) wire.Location {
	if a.Before(b) {
		return b
	}
	return a
}

// shorter picks between two timeouts, of which 0 is none.
func shorter(a, b time.Duration) time.Duration {
	if a == 0 || b == 0 {
		return max(a, b)
	}
	return min(a, b)
}

func milliseconds(ms *uint64, fallback time.Duration) time.Duration {
	if ms == nil {
		return fallback
	}
	return time.Duration(min(*ms, uint64(maxTimeout.Milliseconds()))) * time.Millisecond
}
