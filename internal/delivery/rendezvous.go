package delivery

import (
	"fmt"
	"slices"
	"time"

	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
)

const (
	// absentRetry is the Retry Interval for a broadcast that is not live.
	absentRetry    = 500 * time.Millisecond
	maxRendezvous  = time.Minute
	rendezvousPoll = 50 * time.Millisecond
	maxPostponed   = 8
)

// A rendezvous is a SUBSCRIBE that waits for its broadcast to begin.
type rendezvous struct {
	request *moqt.Request
	message *wire.Subscribe
	updates []*wire.RequestUpdate // their replies must follow the SUBSCRIBE's
	until   time.Time
	over    bool
}

func rejectAsAbsent(r *moqt.Request, code wire.RequestCode, broadcast wire.Namespace) {
	r.RejectWith(&wire.RequestError{
		Code: code, Retry: uint64(absentRetry.Milliseconds()) + 1, Reason: fmt.Sprintf("There is no broadcast named %q.", broadcast),
	})
}

// awaitPublisher holds a SUBSCRIBE for as long as its RENDEZVOUS_TIMEOUT asks, and reports whether it does.
func (v *Viewer) awaitPublisher(r *moqt.Request, m *wire.Subscribe) bool {
	wait := min(milliseconds(m.Params.RendezvousTimeout, 0), maxRendezvous)
	if wait == 0 || v.config.Broadcasts.Find(m.Track.Namespace.String()) != nil {
		return false
	}
	e := &rendezvous{request: r, message: m, until: v.now.Add(wait)}
	r.Value, v.early = e, append(v.early, e)
	return true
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
	for _, e := range v.early {
		switch namespace := e.message.Track.Namespace; {
		case e.over:
		case v.config.Broadcasts.Find(namespace.String()) != nil:
			if e.over = true; v.authorize(e.request) { // its token may have expired meanwhile
				v.subscribe(e.request, e.message)
			}
			for _, update := range e.updates {
				if sub, is := e.request.Value.(*subscription); is && slices.Contains(sub.lane.members, sub) {
					handler{v}.Received(e.request, update)
				}
			}
		case !v.now.Before(e.until):
			e.over = true
			rejectAsAbsent(e.request, wire.Timeout, namespace)
		}
	}
	v.early = slices.DeleteFunc(v.early, func(e *rendezvous) bool { return e.over })
}

func (v *Viewer) isEarly(request uint64) bool {
	return slices.ContainsFunc(v.early, func(e *rendezvous) bool { return e.request.ID() == request })
}
