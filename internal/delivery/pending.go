package delivery

import (
	"fmt"
	"slices"
	"time"

	"github.com/playahead/playahead/internal/access"
	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
)

const (
	// absentRetry is the Retry Interval for a broadcast that is not live.
	absentRetry  = 500 * time.Millisecond
	pendingPoll  = 50 * time.Millisecond
	maxPostponed = 8
	// readyTimeout is how long a request waits for a track that is not ready.
	readyTimeout = 5 * time.Second
)

// A trackHandler answers a request, given the largest object that came before the request.
type trackHandler func(b *broadcast.Broadcast, track *broadcast.Track, largest *wire.Location)

// A pendingRequest waits for its track: for the broadcast to begin, if the
// request has a RENDEZVOUS_TIMEOUT, or for the track to become ready.
type pendingRequest struct {
	sender  *Sender
	request *moqt.Request
	name    wire.Track
	permit  Permit
	serve   trackHandler
	updates []func() // Their replies must follow the request's.

	asked, until, retryAt time.Time
	broadcast             *broadcast.Broadcast
	track                 *broadcast.Track // while it is not ready
	unwatch               func()
	over                  bool
}

func absent(code wire.RequestCode, reason string) *wire.RequestError {
	return &wire.RequestError{Code: code, Retry: uint64(absentRetry.Milliseconds()) + 1, Reason: reason}
}

// withTrack calls serve, now or later, or refuses the request.
func (s *Sender) withTrack(r *moqt.Request, name wire.Track, permit Permit, serve trackHandler) {
	wait := milliseconds(r.Message.Head().Params.RendezvousTimeout, 0)
	p := &pendingRequest{sender: s, request: r, name: name, permit: permit, serve: serve, asked: s.now(), until: s.now().Add(wait)}
	r.Value = p
	p.resolve()
	if !p.over {
		s.pending = append(s.pending, p)
	}
}

func (s *Sender) resolvePending() {
	for _, p := range s.pending {
		p.resolve()
		if p.over {
			p.release()
		}
	}
	s.pending = slices.DeleteFunc(s.pending, func(p *pendingRequest) bool { return p.over })
}

func (s *Sender) isPending(requestID uint64) bool {
	return slices.ContainsFunc(s.pending, func(p *pendingRequest) bool { return p.request.ID() == requestID })
}

func (p *pendingRequest) postpone(update func()) {
	if len(p.updates) == maxPostponed {
		p.reject(&wire.RequestError{Code: wire.ExcessiveLoad, Reason: "too many updates while waiting for a publisher"})
		return
	}
	p.updates = append(p.updates, update)
}

// resolve answers the request if it can.
func (p *pendingRequest) resolve() {
	switch {
	case p.over:
	case p.track != nil:
		p.checkReady()
	case !p.sender.now().Before(p.retryAt):
		p.open()
	}
}

func (p *pendingRequest) open() {
	s := p.sender
	switch b, track := s.config.Broadcasts.Open(p.name); {
	case b == nil:
		p.miss(absent(wire.DoesNotExist, fmt.Sprintf("There is no broadcast named %q.", p.name.Namespace)))
	case track == nil:
		p.reject(&wire.RequestError{Code: wire.DoesNotExist, Reason: fmt.Sprintf("The broadcast %q has no track named %q.", b.Name, p.name.Name)})
	case track.Status().Ready:
		p.accept(b, track, largestOf(track))
	default:
		p.broadcast, p.track = b, track
		p.unwatch = track.Watch(s.endpoint.Conn.Wakeups())
		p.retryAt = s.now().Add(readyTimeout)
	}
}

func (p *pendingRequest) checkReady() {
	switch status := p.track.Status(); {
	case status.Ready:
		// What has come since the track was ready belongs to this request too.
		p.accept(p.broadcast, p.track, status.Joined)
	case status.Refusal != nil && status.Refusal.Code != wire.DoesNotExist:
		p.reject(status.Refusal)
	case status.Refusal != nil:
		p.release()
		p.retryAt = p.sender.now().Add(absentRetry)
		p.miss(status.Refusal)
	case p.sender.now().After(p.retryAt):
		p.miss(absent(wire.DoesNotExist, fmt.Sprintf("The source of %q does not answer.", p.name.Namespace)))
	}
}

// miss refuses the request, unless it may wait longer.
func (p *pendingRequest) miss(refusal *wire.RequestError) {
	switch {
	case p.sender.now().Before(p.until):
	case p.until.After(p.asked):
		p.reject(absent(wire.Timeout, refusal.Reason))
	default:
		p.reject(refusal)
	}
}

func (p *pendingRequest) reject(refusal *wire.RequestError) {
	p.over = true
	p.request.RejectWith(refusal)
}

func (p *pendingRequest) accept(b *broadcast.Broadcast, track *broadcast.Track, largest *wire.Location) {
	track = track.ForDraft(p.sender.endpoint.Conn.Draft())
	switch {
	case p.permit.expired(p.sender.now()):
		p.reject(&wire.RequestError{Code: access.Expired.Code, Reason: access.Expired.Reason})
		return
	case track == nil:
		p.reject(&wire.RequestError{Code: wire.NotSupported, Reason: "This LOCMAF 0.2 track is relayed from another MOQT draft, whose varints differ."})
		return
	}
	p.over = true
	p.request.Value = nil
	p.serve(b, track, largest)
	for _, update := range p.updates {
		if p.request.Established() {
			update()
		}
	}
}

func (p *pendingRequest) release() {
	if p.track != nil {
		p.unwatch()
		p.track = nil
	}
}
