package moqt

import (
	"time"

	"github.com/playahead/playahead/internal/moqt/wire"
)

type requestState uint8

const (
	pending requestState = iota
	established
	draining // PUBLISH_DONE has come; data streams may still follow
	ended
)

// A Request is a subscription, fetch or announcement, made by either side.
// Its methods do nothing once it has ended.
type Request struct {
	// Message opened the request.
	Message wire.Request
	// Value is for the handler's own use.
	Value any

	session *Session
	carrier *inbound // nil if it travels on the control stream
	ours    bool
	state   requestState

	alias    uint64
	hasAlias bool
	// streams counts the data streams that we opened as the publisher, or saw end as the subscriber.
	// expectedStreams is the total that PUBLISH_DONE announced.
	streams, expectedStreams uint64
	drainingSince            time.Duration
	unansweredUpdates        int
	goneAway                 bool

	// For draft 16.
	answered    bool     // we have replied to the peer's request
	settled     bool     // a message has told both sides that the request is over
	held        bool     // a message about the request waits for a request ID
	peerUpdates []uint64 // the IDs of the peer's unanswered updates
	// For our own subscription: SUBSCRIBE_OK's Largest Object, the first object received, and when the OK came.
	largest, first *wire.Location
	acceptedAt     time.Duration
}

// Request sends m, after filling in its ID and, for PUBLISH, its alias.
func (s *Session) Request(m wire.Request) *Request {
	r := &Request{Message: m, session: s, ours: true}
	r.begin()
	return r
}

func (r *Request) begin() {
	s, m := r.session, r.Message
	m.Head().ID = s.takeID()
	if publish, is := m.(*wire.Publish); is {
		publish.Alias = r.takeAlias()
	}
	s.requests = append(s.requests, r)
	s.dialect.send(r, m)
}

// Join asks for the part of the current group that precedes our subscription,
// whose filter must be LargestObject. It need not wait for SUBSCRIBE_OK. The
// fetch may end with no reply, if there turns out to be nothing to ask for.
func (s *Session) Join(subscription *Request) *Request { return s.dialect.join(subscription) }

func (s *Session) takeID() uint64 {
	s.nextID += 2
	return s.nextID - 2
}

func (r *Request) takeAlias() uint64 {
	r.alias = r.session.nextAlias
	r.session.nextAlias++
	return r.alias
}

// ID returns the Request ID.
func (r *Request) ID() uint64 { return r.Message.Head().ID }

// Established reports whether the request was accepted and is still going.
func (r *Request) Established() bool { return r.state == established }

// subscription returns the track of a SUBSCRIBE or PUBLISH, and whether we are its publisher.
func (r *Request) subscription() (track *wire.Track, publishing bool) {
	switch m := r.Message.(type) {
	case *wire.Subscribe:
		return &m.Track, !r.ours
	case *wire.Publish:
		return &m.Track, r.ours
	}
	return nil, false
}

func (r *Request) isFetch() bool             { return isType[*wire.Fetch](r.Message) }
func (r *Request) isStatus() bool            { return isType[*wire.TrackStatus](r.Message) }
func (r *Request) announces() bool           { return isType[*wire.PublishNamespace](r.Message) }
func (r *Request) subscribesNamespace() bool { return isType[*wire.SubscribeNamespace](r.Message) }

func isType[T wire.Message](m wire.Message) bool {
	_, is := m.(T)
	return is
}

// Accept answers the peer's request with the reply of its type: SubscribeOK,
// whose alias it fills in, FetchOK or RequestOK.
func (r *Request) Accept(reply wire.Message) {
	if r.state != pending {
		return
	}
	if ok, is := reply.(*wire.SubscribeOK); is {
		ok.Alias = r.takeAlias()
	}
	r.state = established
	r.session.dialect.send(r, reply)
	r.session.markUnclaimed()
}

// Reject refuses the peer's request and ends it.
func (r *Request) Reject(code wire.RequestCode, reason string) {
	r.RejectWith(&wire.RequestError{Code: code, Reason: reason})
}

// RejectWith is Reject for a refusal that says more, such as when to retry.
func (r *Request) RejectWith(refusal *wire.RequestError) {
	if r.state == pending {
		r.session.dialect.send(r, refusal)
		r.Finish()
	}
}

// Update sends REQUEST_UPDATE.
func (r *Request) Update(params wire.Params) {
	if r.state <= established {
		r.unansweredUpdates++
		r.session.dialect.send(r, &wire.RequestUpdate{RequestHead: wire.RequestHead{ID: r.session.takeID(), Params: params}})
	}
}

// AcceptUpdate answers the peer's REQUEST_UPDATE.
func (r *Request) AcceptUpdate(params wire.Params) {
	if r.state != ended {
		r.session.dialect.answerUpdate(r, &wire.RequestOK{Params: params})
	}
}

// RejectUpdate refuses the peer's REQUEST_UPDATE. The caller must then end the request.
func (r *Request) RejectUpdate(code wire.RequestCode, reason string) {
	if r.state != ended {
		r.session.dialect.answerUpdate(r, &wire.RequestError{Code: code, Reason: reason})
	}
}

// Done ends a subscription that we publish. Its data streams must be finished or reset.
func (r *Request) Done(code wire.DoneCode, reason string) {
	if r.state != ended {
		r.session.dialect.send(r, &wire.PublishDone{Code: code, Streams: r.streams, Reason: reason})
		r.Finish()
	}
}

// Finish ends a request that has had its full answer, such as a fetch.
func (r *Request) Finish() {
	if r.end() {
		r.session.dialect.finish(r)
	}
}

// Cancel abandons the request.
func (r *Request) Cancel(code wire.ResetCode) {
	if r.end() {
		r.session.dialect.cancel(r, code)
	}
}

// end stops the data streams that we were reading, and reports whether the request was open.
func (r *Request) end() bool {
	if r.state == ended {
		return false
	}
	r.state = ended
	for _, in := range r.session.inbound {
		if in.request == r && in.role == dataStream && !in.closed {
			in.closed = true
			in.stream.Stop(wire.Cancelled)
		}
	}
	return true
}

func (r *Request) endByPeer() {
	if r.state != ended && r.session.err == nil {
		r.Finish()
		r.session.handler.Ended(r)
	}
}

func (r *Request) cancelledByPeer() {
	if r.state != ended {
		r.Cancel(wire.Cancelled)
		r.session.handler.Ended(r)
	}
}

// bindAlias records the alias that the peer chose as the publisher.
func (r *Request) bindAlias(alias uint64) bool {
	for _, other := range r.session.requests {
		if other.hasAlias && other.alias == alias && other.state <= established {
			r.session.Close(wire.DuplicateTrackAlias, "track alias is in use")
			return false
		}
	}
	r.alias, r.hasAlias = alias, true
	r.session.markUnclaimed()
	return true
}

// receive checks that m may come now, and passes it on.
func (r *Request) receive(m wire.Message) {
	s := r.session
	track, publishing := r.subscription()
	legal := false
	switch m := m.(type) {
	case *wire.GoAway:
		legal = m.Unprocessed == nil && s.checkGoAway(m, &r.goneAway)
	case *wire.RequestUpdate:
		legal = s.takePeerID(m.ID) && (!r.ours || publishing) && r.takesUpdate(&m.Params)
	case *wire.PublishDone:
		// The sender of PUBLISH need not wait for its reply.
		legal = track != nil && !publishing && (r.state == established || r.state == pending && !r.ours)
		if legal {
			r.state, r.expectedStreams, r.drainingSince = draining, m.Streams, s.now
		}
	default:
		if r.ours && r.state == pending {
			r.receiveReply(m)
			return
		}
		legal = r.answersUpdate(m)
	}
	r.pass(m, legal)
}

// takesUpdate reports whether the parameters apply to this kind of request.
func (r *Request) takesUpdate(p *wire.Params) bool {
	if track, _ := r.subscription(); track != nil {
		return p.Prefix == nil
	}
	return !r.isStatus() && p.Filter == nil && p.Forward == nil && p.NewGroup == nil &&
		(p.Priority == nil || r.isFetch()) && (p.Prefix == nil || r.subscribesNamespace())
}

func (r *Request) pass(m wire.Message, legal bool) {
	if s := r.session; !legal {
		s.violate("unexpected message about a request")
	} else if s.err == nil {
		s.handler.Received(r, m)
		r.endIfDrained()
	}
}

func (r *Request) answersUpdate(m wire.Message) bool {
	if r.unansweredUpdates == 0 {
		return false
	}
	r.unansweredUpdates--
	if ok, is := m.(*wire.RequestOK); is {
		return ok.Properties == "" && r.session.config.Draft.Admit(&ok.Params, wire.InUpdateOK)
	}
	return isType[*wire.RequestError](m)
}

func (r *Request) receiveReply(m wire.Message) {
	s := r.session
	properties, legal := r.checkReply(m)
	if !legal {
		s.violate("the reply does not fit the request")
		return
	}
	if s.config.Draft.HasMandatory(properties) {
		r.Cancel(wire.Cancelled)
		s.handler.Received(r, &wire.RequestError{Code: wire.UnsupportedExtension, Reason: "the track has a mandatory property that is not supported"})
		s.handler.Ended(r)
		return
	}
	r.state = established
	s.handler.Received(r, m)
	if _, refused := m.(*wire.RequestError); refused || r.isStatus() {
		r.endByPeer()
	}
	r.endIfDrained()
}

func (r *Request) checkReply(reply wire.Message) (_ wire.Properties, legal bool) {
	if refusal, is := reply.(*wire.RequestError); is {
		// A server cannot be redirected to another host, and a namespace request cannot be redirected to a track.
		return "", (refusal.RedirectURI == "" || !r.session.config.Server) &&
			(refusal.RedirectTrack.Name == "" || !r.announces() && !r.subscribesNamespace())
	}
	scope := wire.InOtherReply
	switch m := r.Message.(type) {
	case *wire.Subscribe:
		if ok, is := reply.(*wire.SubscribeOK); is {
			return ok.Properties, r.bindAlias(ok.Alias)
		}
		return "", false
	case *wire.Fetch:
		if ok, is := reply.(*wire.FetchOK); is {
			return ok.Properties, !ok.End.Before(m.Start) || ok.End == wire.Location{Group: m.Start.Group}
		}
		return "", false
	case *wire.Publish:
		scope = wire.InPublishOK
	case *wire.TrackStatus:
		scope = wire.InTrackStatusOK
	}
	ok, is := reply.(*wire.RequestOK)
	return "", is && r.session.config.Draft.Admit(&ok.Params, scope) && (ok.Properties == "" || scope == wire.InTrackStatusOK)
}

// endIfDrained ends a request whose last data stream has ended.
func (r *Request) endIfDrained() {
	fetched := r.ours && r.isFetch() && r.state == established && r.streams > 0
	if fetched || r.state == draining && r.streams >= r.expectedStreams {
		r.endByPeer()
	}
}

// receiveFinish handles the FIN of the peer's direction. It does not end every request: a requester may send
// FIN and go on receiving, and a fetch's data can arrive after it.
func (r *Request) receiveFinish() {
	_, publishing := r.subscription()
	switch {
	case r.ours && r.state == pending:
		r.cancelledByPeer()
	case publishing, r.isFetch(), r.isStatus(), r.state == draining, r.ours && r.announces():
	default:
		r.endByPeer()
	}
}
