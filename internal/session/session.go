package session

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/playahead/playahead/internal/delivery"
	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/relay"
	"github.com/playahead/playahead/internal/transport"
	"github.com/playahead/playahead/mmf"
)

const (
	// drainTime is how long a peer has to leave after GOAWAY.
	drainTime = 2 * time.Second
	// maxUnused is how long a session may neither watch nor publish.
	maxUnused = 30 * time.Second
)

// A Session is one peer's. One goroutine owns all of it but ID, Peer and Status.
type Session struct {
	ID uint64
	Peer

	service   *Service
	ctx       context.Context
	endpoint  *transport.Endpoint
	sender    *delivery.Sender
	publisher *relay.Publisher

	setupTokens []wire.Token
	counted     bool        // as a viewer
	offered     atomic.Bool // the peer has asked to publish
	warned      bool        // of a refused publisher
	usedAt      time.Time   // when the session last watched or published
}

// Status is a snapshot of what the peer is sent.
func (s *Session) Status() delivery.Status { return s.sender.Status() }

func (s *Session) release() {
	s.uncount()
	s.publisher.Release()
	s.sender.Release()
}

// handler keeps moqt.Handler and transport.Driver off the Session's surface.
type handler struct{ *Session }

func (h handler) Input(in moqt.Input) { h.publisher.Input(in) }

func (h handler) Step() time.Duration {
	wait := min(h.sender.Step(), h.publisher.Step())
	if !h.sender.Busy() {
		h.uncount()
	}
	if h.sender.Busy() || h.publisher.Publishes() {
		h.usedAt = h.endpoint.Now
	}
	if h.ctx.Err() != nil || h.endpoint.Now.Sub(h.usedAt) >= maxUnused {
		h.endpoint.GoAway("", drainTime)
	}
	return wait
}

func (h handler) Ready(peer *wire.Setup) {
	h.setupTokens = peer.Tokens
	negotiated := mmf.Negotiate(delivery.Offered, mmf.Capabilities(peer.Feedback))
	h.sender.AdaptBySwitching(negotiated)
	h.publisher.Negotiate(negotiated)
}

func (h handler) Requested(r *moqt.Request) {
	tokens := h.presented(r.Message.Head().Params.Tokens)
	if namespace, offers := delivery.OfferedNamespace(r); offers {
		h.offered.Store(true)
		if refusal := h.refusePublisher(tokens); refusal != nil {
			r.RejectWith(refusal)
		} else {
			h.publisher.Offer(r, namespace)
		}
		return
	}
	switch permit := h.permit(r, tokens); {
	case permit.Refusal != nil:
		r.Reject(permit.Refusal.Code, permit.Refusal.Reason)
	case namesTrack(r) && !h.countAsViewer():
		h.refuseForLoad(r)
	default:
		h.sender.Requested(r, permit)
	}
}

// namesTrack reports whether a request asks for a track by its name, which only a viewer does.
func namesTrack(r *moqt.Request) bool {
	switch m := r.Message.(type) {
	case *wire.Subscribe, *wire.TrackStatus:
		return true
	case *wire.Fetch:
		return m.Type == wire.Standalone
	}
	return false
}

func (h handler) Received(r *moqt.Request, m wire.Message) {
	update, isUpdate := m.(*wire.RequestUpdate)
	switch {
	case h.publisher.Owns(r):
		h.publisher.Received(r, m)
	case isUpdate && len(update.Params.Tokens) > 0:
		h.sender.Updated(r, &update.Params, h.permit(r, update.Params.Tokens))
	case isUpdate:
		// As with any parameter, an update without a token keeps that of its request.
		h.sender.Updated(r, &update.Params, delivery.Permit{})
	}
}

func (h handler) Data(r *moqt.Request, d *moqt.Data) {
	h.sender.Data(r, d)
	h.publisher.Data(r, d)
}

func (h handler) Ended(r *moqt.Request) {
	h.sender.Ended(r)
	h.publisher.Ended(r)
}

// GoingAway needs no action from a server, as the client closes the session.
func (handler) GoingAway(*wire.GoAway) {}
