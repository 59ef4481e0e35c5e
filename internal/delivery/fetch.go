package delivery

import (
	"math"
	"slices"
	"time"

	"github.com/playahead/playahead/internal/abr"
	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
)

const (
	// joinTimeout is how long a joining FETCH waits for a SUBSCRIBE or REQUEST_UPDATE that it overtook.
	joinTimeout = 3 * time.Second
	// fetchTimeout bounds how long a fetch keeps groups alive that the track has let go of.
	fetchTimeout = 30 * time.Second
	maxFetches   = 16
)

type fetch struct {
	request  *moqt.Request
	message  *wire.Fetch
	asked    time.Time
	priority uint8
	joins    *subscription // nil if standalone

	start, end wire.Location     // end is exclusive
	groups     []broadcast.Group // after the flow's, in the order of sending
	flow       *flow             // nil until accepted
	updates    int               // unanswered, as FETCH_OK must be the first reply
	over       bool
}

func (v *Viewer) fetch(r *moqt.Request, m *wire.Fetch) {
	if m.Type != wire.Standalone {
		v.addFetch(r, m)
		return
	}
	v.withTrack(r, m.Track, func(_ *broadcast.Broadcast, track *broadcast.Track, _ *wire.Location) {
		if f := v.addFetch(r, m); f != nil {
			v.answer(f, track, m.Start, m.End)
		}
	})
}

// addFetch returns nil if it has refused the request.
func (v *Viewer) addFetch(r *moqt.Request, m *wire.Fetch) *fetch {
	if len(v.fetches) >= maxFetches {
		r.Reject(wire.ExcessiveLoad, "too many fetches at once")
		return nil
	}
	f := &fetch{request: r, message: m, asked: v.now, priority: valueOr(m.Params.Priority, wire.DefaultPriority)}
	r.Value, v.fetches = f, append(v.fetches, f)
	return f
}

// resolveFetches answers the fetches that can be, and forgets those that are over.
func (v *Viewer) resolveFetches() {
	for _, f := range v.fetches {
		if !f.over && f.flow == nil {
			v.resolveJoining(f)
		}
	}
	v.fetches = slices.DeleteFunc(v.fetches, func(f *fetch) bool { return f.over })
}

func (v *Viewer) resolveJoining(f *fetch) {
	m := f.message
	sub := v.findSubscription(func(sub *subscription) bool { return sub.request.ID() == m.JoiningID })
	switch {
	case sub == nil && v.session.Awaits(m.JoiningID) && v.now.Sub(f.asked) < joinTimeout:
	case sub == nil && v.isEarly(m.JoiningID):
		f.asked = v.now
	case sub == nil:
		f.reject(wire.InvalidJoiningRequestID, "the subscription to join does not exist")
	case !sub.forward && v.session.Awaits(m.ID-2) && v.now.Sub(f.asked) < joinTimeout: // that may be the update to forward
	case !sub.forward || sub.joining == nil:
		f.reject(wire.InvalidRange, "the subscription has nothing to join")
	case sub.lane.reduced == abr.Off && v.announcer != nil, sub.lane.kind != "" && !sub.lane.mirrored && sub.track.Silence(v.now) > staleAfterSilence:
		f.reject(wire.InvalidRange, "the track is not being sent at present")
	default:
		start := wire.Location{Group: m.JoiningStart}
		if m.Type == wire.RelativeJoining {
			start.Group = sub.joining.Group - min(m.JoiningStart, sub.joining.Group)
		}
		f.joins, sub.catalogAt = sub, time.Time{}
		v.answer(f, sub.track, start, sub.joining.Next())
	}
}

func (f *fetch) update(p *wire.Params) {
	if f.priority = valueOr(p.Priority, f.priority); f.flow == nil {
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
func (v *Viewer) answer(f *fetch, track *broadcast.Track, start, end wire.Location) {
	ended := track.Ended()
	largest, published := track.Largest()
	if f.start, f.end = start, end; end.Object == 0 {
		f.end.Object = math.MaxUint64
	}
	if !published || largest.Before(start) || f.end.Before(start) {
		f.reject(wire.InvalidRange, "the range has not been published")
		return
	}
	if largest.Before(f.end) {
		f.end, end = largest.Next(), largest.Next()
	}
	if f.groups = track.Groups(start.Group, end.Group); f.message.Params.Order == wire.Descending {
		slices.Reverse(f.groups)
	}
	f.request.Accept(&wire.FetchOK{End: end, EndOfTrack: ended && f.end == largest.Next(), Properties: track.Upstream().Properties})
	for range f.updates {
		f.request.AcceptUpdate(wire.Params{})
	}
	stream := v.conn.OpenSend()
	f.flow = &flow{track: track, stream: stream, writer: f.request.SendFetched(stream, publisherPriority(track))}
	f.nextGroup()
}

func (f *fetch) nextGroup() {
	if len(f.groups) == 0 {
		f.flow.writer.Write(nil) // the header, if there was no object to take it along
		f.flow.stream.Finish()
		f.request.Finish()
		f.over = true
		return
	}
	flow := f.flow
	flow.group, f.groups = f.groups[0], f.groups[1:]
	flow.next, flow.end = 0, math.MaxUint64
	if flow.group.ID == f.start.Group {
		flow.next = flow.group.Index(f.start.Object)
	}
	if flow.group.ID == f.end.Group {
		flow.end = flow.group.Index(f.end.Object)
	}
}

// advance returns the flow to write to, if any.
func (f *fetch) advance(v *Viewer) *flow {
	for f.flow != nil && !f.over && f.flow.written() {
		f.nextGroup()
	}
	switch {
	case f.flow == nil || f.over:
		return nil
	case f.flow.err != nil:
		f.abandon(wire.ResetInternalError)
	case v.now.Sub(f.asked) > fetchTimeout || f.overtaken(v):
		f.abandon(wire.DeliveryTimeout)
	default:
		if f.flow.priority = f.priority; f.joins != nil {
			f.joins.lane.joinedAt = v.now
		}
		return f.flow
	}
	return nil
}

// overtaken reports whether an MMF viewer is still fetching the video group it
// joined in when the next has begun, which gives it a picture sooner.
func (f *fetch) overtaken(v *Viewer) bool {
	if v.loop == nil || f.joins == nil || !f.flow.isVideo() || f.start.Group != f.end.Group {
		return false
	}
	_, superseded := f.flow.track.GroupFrom(f.end.Group + 1)
	return superseded && v.now.Sub(f.asked) > lateVideo || v.loop.decision.DropVideo
}

func (f *fetch) abandon(code wire.ResetCode) {
	if f.flow != nil && !f.over {
		f.flow.stream.Reset(code)
	}
	f.request.Cancel(code)
	f.over = true
}
