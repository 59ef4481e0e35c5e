package delivery

import (
	"math"
	"slices"
	"time"

	"github.com/playahead/playahead/catalog"
	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
)

// catalogGrace is how long a subscriber to the catalog has to send its joining
// FETCH. One that sends none gets the current catalog on the subscription.
const catalogGrace = 100 * time.Millisecond

// maxTimeout bounds any that a peer gives, as a timer keeps its stream and connection in memory.
const maxTimeout = time.Minute

type subscription struct {
	request   *moqt.Request
	broadcast *broadcast.Broadcast
	track     *broadcast.Track
	lane      *lane
	unwatch   func()
	feedback  *feedback
	mirror    *mirror   // nil unless the track is relayed
	expires   time.Time // of its token, on a server that demands one

	from     wire.Location
	endGroup uint64
	forward  bool
	priority uint8
	// The delivery timeouts of the draft; 0 for none.
	objectTimeout, subgroupTimeout time.Duration

	joining   *wire.Location // where a joining FETCH ends; nil if the track was empty
	catalogAt time.Time      // see catalogGrace; zero once that is settled
}

func largestOf(track *broadcast.Track) (p wire.Params) {
	if largest, exists := track.Largest(); exists {
		p.Largest = &largest
	}
	return p
}

func (v *Viewer) subscribe(r *moqt.Request, m *wire.Subscribe, b *broadcast.Broadcast, track *broadcast.Track, largest *wire.Location) {
	reply := wire.Params{Largest: largest}
	sub := &subscription{
		request: r, broadcast: b, track: track, joining: reply.Largest,
		from: after(reply.Largest), endGroup: math.MaxUint64, forward: true, priority: wire.DefaultPriority,
	}
	if sub.apply(&m.Params, reply.Largest); reply.Largest != nil && sub.endGroup < reply.Largest.Group {
		r.Reject(wire.InvalidRange, "the filter ends with a group that is already over")
		return
	}
	if track.Name == catalog.TrackName {
		sub.catalogAt = v.now.Add(catalogGrace)
	}
	if track.Relayed() {
		sub.mirror = &mirror{sub: sub}
	}
	r.Value, sub.unwatch = sub, track.Watch(v.wake)
	v.laneFor(sub).add(sub)
	reply.Expires = sub.lease(v, m.Params.Tokens)
	r.Accept(&wire.SubscribeOK{Params: reply, Properties: track.Upstream().Properties})
}

func after(largest *wire.Location) wire.Location {
	if largest == nil {
		return wire.Location{}
	}
	return largest.Next()
}

// apply takes the parameters of SUBSCRIBE or REQUEST_UPDATE. No filter reaches
// into the past: that is for FETCH.
func (sub *subscription) apply(p *wire.Params, largest *wire.Location) {
	sub.forward, sub.priority = valueOr(p.Forward, sub.forward), valueOr(p.Priority, sub.priority)
	object, subgroup := sub.track.Upstream().Properties.Timeouts()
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
	if sub.endGroup = math.MaxUint64; f.Type == wire.AbsoluteRange {
		sub.endGroup = f.EndGroup
	}
}

// shorter picks between two timeouts, of which 0 is none.
func shorter(a, b time.Duration) time.Duration {
	if a == 0 || b == 0 {
		return max(a, b)
	}
	return min(a, b)
}

func later(a, b wire.Location) wire.Location {
	if a.Before(b) {
		return b
	}
	return a
}

func milliseconds(ms *uint64, fallback time.Duration) time.Duration {
	if ms == nil {
		return fallback
	}
	return time.Duration(min(*ms, uint64(maxTimeout.Milliseconds()))) * time.Millisecond
}

func (sub *subscription) update(p *wire.Params) {
	reply, wasForward := largestOf(sub.track), sub.forward
	if sub.apply(p, reply.Largest); sub.forward && !wasForward {
		sub.joining, sub.from = reply.Largest, later(sub.from, after(reply.Largest))
		if sub.mirror != nil {
			sub.mirror.stop()
			sub.mirror.serial = 0 // for the rest of the runs that it has passed over
		}
	}
	sub.lane.recheck(sub)
	reply.Expires = sub.lease(sub.lane.viewer, p.Tokens)
	sub.request.AcceptUpdate(reply)
}

// admits reports whether the subscription wants any of a group.
func (sub *subscription) admits(group uint64) bool {
	return sub.forward && sub.from.Group <= group && group <= sub.endGroup
}

// firstIn returns the ID of the first object that it wants of a group.
func (sub *subscription) firstIn(group uint64) uint64 {
	if group == sub.from.Group {
		return sub.from.Object
	}
	return 0
}

// publisherPriority puts the catalog before audio, and audio before video.
func publisherPriority(t *broadcast.Track) uint8 {
	return uint8(64 * slices.Index([]media.Kind{"", media.Audio, media.Video}, t.Kind))
}

func (v *Viewer) findSubscription(matches func(*subscription) bool) *subscription {
	for _, l := range v.lanes {
		if i := slices.IndexFunc(l.members, matches); i >= 0 {
			return l.members[i]
		}
	}
	return nil
}
