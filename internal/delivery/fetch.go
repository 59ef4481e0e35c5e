package delivery

import (
	"math"
	"slices"
	"time"

	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
)

const (
	// joinTimeout is how long a joining FETCH waits for a SUBSCRIBE or REQUEST_UPDATE that it overtook.
	joinTimeout = 3 * time.Second
	// fetchTimeout bounds how long a fetch keeps groups alive that the track has let go of.
	fetchTimeout = 30 * time.Second
	// A relayed group that has had no object for staleGroup is no longer worth joining.
	staleGroup = 3 * time.Second
	maxFetches = 16
)

type fetch struct {
	sender   *Sender
	request  *moqt.Request
	message  *wire.Fetch
	asked    time.Time
	priority uint8
	joins    *subscription // nil if standalone

	start, end wire.Location     // end is exclusive
	groups     []broadcast.Group // after the stream's, in the order of sending
	stream     *dataStream       // nil until accepted
	updates    int               // unanswered, as FETCH_OK must be the first reply
	over       bool
}

func (s *Sender) fetch(r *moqt.Request, m *wire.Fetch, permit Permit) {
	if m.Type != wire.Standalone {
		s.addFetch(r, m)
		return
	}
	s.withTrack(r, m.Track, permit, func(_ *broadcast.Broadcast, track *broadcast.Track, _ *wire.Location) {
		if f := s.addFetch(r, m); f != nil {
			s.answer(f, track, m.Start, m.End)
		}
	})
}

// addFetch returns nil if it has refused the request.
func (s *Sender) addFetch(r *moqt.Request, m *wire.Fetch) *fetch {
	if len(s.fetches) >= maxFetches {
		r.Reject(wire.ExcessiveLoad, "too many fetches at once")
		return nil
	}
	f := &fetch{sender: s, request: r, message: m, asked: s.now(), priority: valueOr(m.Params.Priority, wire.DefaultPriority)}
	r.Value = f
	s.fetches = append(s.fetches, f)
	return f
}

// resolveFetches answers the fetches that can be, and forgets those that are over.
func (s *Sender) resolveFetches() {
	for _, f := range s.fetches {
		if !f.over && f.stream == nil {
			s.resolveJoining(f)
		}
	}
	s.fetches = slices.DeleteFunc(s.fetches, func(f *fetch) bool { return f.over })
}

func (s *Sender) resolveJoining(f *fetch) {
	m := f.message
	sub := s.subscriptionByID(m.JoiningID)
	switch {
	case sub == nil && s.endpoint.Awaits(m.JoiningID) && s.since(f.asked) < joinTimeout:
	case sub == nil && s.isPending(m.JoiningID):
		f.asked = s.now()
	case sub == nil:
		f.reject(wire.InvalidJoiningRequestID, "the subscription to join does not exist")
	case !sub.forward && s.endpoint.Awaits(m.ID-2) && s.since(f.asked) < joinTimeout: // The missing request may be the update to forward.
	case !sub.forward || sub.joining == nil:
		f.reject(wire.InvalidRange, "the subscription has nothing to join")
	case sub.set.off, sub.set.ordered && sub.track.Relayed && s.since(sub.track.WrittenAt()) > staleGroup:
		f.reject(wire.InvalidRange, "the track is not being sent at present")
	default:
		start := wire.Location{Group: m.JoiningStart}
		if m.Type == wire.RelativeJoining {
			start.Group = sub.joining.Group - min(m.JoiningStart, sub.joining.Group)
		}
		f.joins = sub
		sub.catalogAt = time.Time{}
		s.answer(f, sub.track, start, sub.joining.Next())
	}
}

func (f *fetch) update(p *wire.Params) {
	f.priority = valueOr(p.Priority, f.priority)
	if f.stream == nil {
		f.updates++
	} else {
		f.request.AcceptUpdate(wire.Params{})
	}
}

func (f *fetch) reject(code wire.RequestCode, reason string) {
	f.request.Reject(code, reason)
	f.over = true
}

// answer takes end as the draft encodes it. Objects that the track has let go
// of no longer exist, and are simply left out.
func (s *Sender) answer(f *fetch, track *broadcast.Track, start, end wire.Location) {
	ended := track.Ended()
	largest, published := track.Largest()
	f.start, f.end = start, end
	if end.Object == 0 {
		f.end.Object = math.MaxUint64
	}
	if !published || largest.Before(start) || f.end.Before(start) {
		f.reject(wire.InvalidRange, "the range has not been published")
		return
	}
	if largest.Before(f.end) {
		f.end, end = largest.Next(), largest.Next()
	}
	f.groups = track.Groups(start.Group, end.Group)
	if f.message.Params.Order == wire.Descending {
		slices.Reverse(f.groups)
	}
	f.request.Accept(&wire.FetchOK{End: end, EndOfTrack: ended && f.end == largest.Next(), Properties: track.Status().Properties})
	for range f.updates {
		f.request.AcceptUpdate(wire.Params{})
	}
	stream := s.endpoint.Conn.OpenSend()
	f.stream = &dataStream{track: track, stream: stream, writer: f.request.SendFetched(stream, broadcast.Priority(track.Kind)), priority: &f.priority}
	f.nextGroup()
}

func (f *fetch) nextGroup() {
	if len(f.groups) == 0 {
		f.stream.writer.Write(nil) // This sends the header, if no object has.
		f.stream.stream.Finish()
		f.request.Finish()
		f.over = true
		return
	}
	d := f.stream
	d.group, f.groups = f.groups[0], f.groups[1:]
	d.next, d.end = 0, math.MaxUint64
	if d.group.ID == f.start.Group {
		d.next = d.group.Index(f.start.Object)
	}
	if d.group.ID == f.end.Group {
		d.end = d.group.Index(f.end.Object)
	}
}

// advance moves on to the next group, and gives up a fetch that has taken too long.
func (f *fetch) advance() {
	for f.stream != nil && !f.over && f.stream.written() {
		f.nextGroup()
	}
	s := f.sender
	joinsOneGroup := f.joins != nil && f.start.Group == f.end.Group
	switch {
	case f.stream == nil || f.over:
	case f.stream.err != nil:
		f.abandon(wire.ResetInternalError)
	case s.since(f.asked) > fetchTimeout || joinsOneGroup && s.control.givesUpJoin(f):
		f.abandon(wire.DeliveryTimeout)
	}
}

func (f *fetch) abandon(code wire.ResetCode) {
	if f.stream != nil && !f.over {
		f.stream.stream.Reset(code)
	}
	f.request.Cancel(code)
	f.over = true
}
