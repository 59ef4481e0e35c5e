package delivery

import (
	"fmt"
	"slices"
	"time"

	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
)

const (
	// absentRetry is the Retry Interval for a broadcast that is not live.
	absentRetry    = 500 * time.Millisecond
	rendezvousPoll = 50 * time.Millisecond
	maxPostponed   = 8
	// upstreamPatience is how long a request waits for the peer that a track is relayed from.
	upstreamPatience = 5 * time.Second
)

// A rendezvous is a request that waits for its track: for the broadcast to
// begin, if it has a RENDEZVOUS_TIMEOUT, or for the answer from upstream.
type rendezvous struct {
	request *moqt.Request
	name    wire.Track
	serve   func(*broadcast.Broadcast, *broadcast.Track, *wire.Location) // gets the largest object
	updates []*wire.RequestUpdate                                        // their replies must follow the request's

	asked, until, retryAt time.Time
	broadcast             *broadcast.Broadcast
	track                 *broadcast.Track // while its upstream is asked
	unwatch               func()
	over                  bool
}

func absent(code wire.RequestCode, reason string) *wire.RequestError {
	return &wire.RequestError{Code: code, Retry: uint64(absentRetry.Milliseconds()) + 1, Reason: reason}
}

// withTrack calls serve, now or later, or refuses the request.
func (v *Viewer) withTrack(r *moqt.Request, name wire.Track, serve func(*broadcast.Broadcast, *broadcast.Track, *wire.Location)) {
	if !v.sit(r) {
		return
	}
	wait := milliseconds(r.Message.Head().Params.RendezvousTimeout, 0)
	e := &rendezvous{request: r, name: name, serve: serve, asked: v.now, until: v.now.Add(wait)}
	if r.Value = e; !e.resolve(v) {
		v.early = append(v.early, e)
	}
}

func (e *rendezvous) postpone(update *wire.RequestUpdate) {
	if len(e.updates) < maxPostponed {
		e.updates = append(e.updates, update)
		return
	}
	e.over = true
	e.request.Reject(wire.ExcessiveLoad, "too many updates while waiting for a publisher")
}

func (v *Viewer) resolveEarly() {
	v.early = slices.DeleteFunc(v.early, func(e *rendezvous) bool {
		if !e.over && !e.resolve(v) {
			return false
		}
		e.release()
		return true
	})
}

// resolve reports whether the request has been answered.
func (e *rendezvous) resolve(v *Viewer) bool {
	switch {
	case e.track != nil:
		return e.hear(v)
	case v.now.Before(e.retryAt):
		return false
	}
	b, track := v.config.Broadcasts.Open(e.name)
	switch {
	case b == nil:
		return e.miss(v, absent(wire.DoesNotExist, fmt.Sprintf("There is no broadcast named %q.", e.name.Namespace)))
	case track == nil:
		e.request.Reject(wire.DoesNotExist, fmt.Sprintf("The broadcast %q has no track named %q.", b.Name, e.name.Name))
	case track.Upstream().Ready:
		e.meet(v, b, track, largestOf(track).Largest)
	default:
		e.broadcast, e.track, e.unwatch, e.retryAt = b, track, track.Watch(v.wake), v.now.Add(upstreamPatience)
		return false
	}
	return true
}

// hear looks for the upstream's answer.
func (e *rendezvous) hear(v *Viewer) bool {
	upstream := e.track.Upstream()
	switch {
	case upstream.Ready:
		// What has come since it was ready is this request's too.
		e.meet(v, e.broadcast, e.track, upstream.Joined)
		return true
	case upstream.Refusal != nil && upstream.Refusal.Code != wire.DoesNotExist:
		e.request.RejectWith(upstream.Refusal)
		return true
	case upstream.Refusal != nil:
		e.release()
		e.retryAt = v.now.Add(absentRetry)
		return e.miss(v, upstream.Refusal)
	case v.now.After(e.retryAt):
		return e.miss(v, absent(wire.DoesNotExist, fmt.Sprintf("The source of %q does not answer.", e.name.Namespace)))
	}
	return false
}

// miss refuses the request unless it may wait on, and reports whether it did.
func (e *rendezvous) miss(v *Viewer, refusal *wire.RequestError) bool {
	switch {
	case v.now.Before(e.until):
		return false
	case e.until.After(e.asked):
		refusal = absent(wire.Timeout, refusal.Reason)
	}
	e.request.RejectWith(refusal)
	return true
}

func (e *rendezvous) meet(v *Viewer, b *broadcast.Broadcast, track *broadcast.Track, largest *wire.Location) {
	if v.now.After(e.asked) && !v.authorize(e.request) { // its token may have expired meanwhile
		return
	}
	if !track.Suits(v.conn.Draft().QUICVarints()) {
		e.request.Reject(wire.NotSupported, "This LOCMAF 0.2 track is relayed from another MOQT draft, whose varints differ.")
		return
	}
	if e.request.Value = nil; v.conn.Draft().QUICVarints() {
		track = track.WithQUICVarints()
	}
	e.serve(b, track, largest)
	for _, update := range e.updates {
		if e.request.Established() {
			handler{v}.Received(e.request, update)
		}
	}
}

func (e *rendezvous) release() {
	if e.track != nil {
		e.unwatch()
		e.track = nil
	}
}

func (v *Viewer) isEarly(request uint64) bool {
	return slices.ContainsFunc(v.early, func(e *rendezvous) bool { return e.request.ID() == request })
}
