package delivery

import (
	"time"

	"github.com/playahead/playahead/internal/access"
	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/mmf"
)

// A Permit is the session's verdict on a request or an update. Its zero value
// allows a request for ever, and leaves an updated one as it was.
type Permit struct {
	Until   time.Time
	Refusal *access.Refusal
}

func (p Permit) expired(now time.Time) bool { return !p.Until.IsZero() && !now.Before(p.Until) }

// OfferedNamespace returns the namespace in which a request would publish media. Such a request is not for a Sender.
func OfferedNamespace(r *moqt.Request) (_ wire.Namespace, offers bool) {
	switch m := r.Message.(type) {
	case *wire.PublishNamespace:
		return m.Namespace, true
	case *wire.Publish:
		_, _, isFeedback := mmf.ParseTrackName(m.Track.Name)
		return m.Track.Namespace, !isFeedback
	}
	return nil, false
}

// Requested answers a request, now or later.
func (s *Sender) Requested(r *moqt.Request, permit Permit) {
	switch m := r.Message.(type) {
	case *wire.Subscribe:
		s.withTrack(r, m.Track, permit, func(b *broadcast.Broadcast, track *broadcast.Track, largest *wire.Location) {
			s.subscribe(r, permit, b, track, largest)
		})
	case *wire.Fetch:
		s.fetch(r, m, permit)
	case *wire.TrackStatus:
		s.withTrack(r, m.Track, permit, func(_ *broadcast.Broadcast, track *broadcast.Track, _ *wire.Location) {
			r.Accept(&wire.RequestOK{Params: wire.Params{Largest: largestOf(track)}, Properties: track.Status().Properties})
			r.Finish()
		})
	case *wire.Publish:
		s.acceptFeedback(r, m)
	default:
		r.Reject(wire.NotSupported, "namespaces cannot be subscribed to; ask for a broadcast's catalog")
	}
}

// Updated answers a REQUEST_UPDATE. A refusal ends the request, as the draft demands.
func (s *Sender) Updated(r *moqt.Request, params *wire.Params, permit Permit) {
	if p, waits := r.Value.(*pendingRequest); waits {
		p.postpone(func() { s.Updated(r, params, permit) })
		return
	}
	if refusal := permit.Refusal; refusal != nil {
		r.RejectUpdate(refusal.Code, refusal.Reason)
		if sub, is := r.Value.(*subscription); is {
			sub.end(wire.UpdateFailed, refusal.Reason)
		} else {
			r.Finish()
			s.Ended(r)
		}
		return
	}
	switch owner := r.Value.(type) {
	case *subscription:
		owner.update(params, permit)
	case *fetch:
		owner.update(params)
	default:
		r.AcceptUpdate(wire.Params{})
	}
}

// Data is that of moqt.Handler. Like Ended, it ignores requests that are not the sender's.
func (s *Sender) Data(r *moqt.Request, d *moqt.Data) {
	if f, is := r.Value.(*feedbackTrack); is && d.Kind == moqt.ObjectArrived && d.Object.Status == wire.Normal {
		s.control.report(f, d.Payload)
	}
}

// Ended is that of moqt.Handler.
func (s *Sender) Ended(r *moqt.Request) {
	switch owner := r.Value.(type) {
	case *subscription:
		owner.set.remove(owner)
	case *fetch:
		owner.abandon(wire.Cancelled)
	case *pendingRequest:
		owner.over = true
	}
}

func (s *Sender) endExpired() {
	expired := func(sub *subscription) bool { return sub.permit.expired(s.now()) }
	for sub := s.findSubscription(expired); sub != nil; sub = s.findSubscription(expired) {
		sub.end(wire.Expired, access.Expired.Reason)
	}
}

func largestOf(track *broadcast.Track) *wire.Location {
	if largest, exists := track.Largest(); exists {
		return &largest
	}
	return nil
}

func valueOr[T any](p *T, fallback T) T {
	if p != nil {
		return *p
	}
	return fallback
}
