package moqt

import (
	"slices"

	"github.com/playahead/playahead/internal/moqt/wire"
)

// The peer is always allowed at least requestWindow further request IDs. Limits.Requests bounds its open
// requests, as it does in every draft.
const requestWindow = 256

// maxHeld bounds the messages that wait for a peer that grants no request IDs.
const maxHeld = 1024

// In draft16 the client opens one bidirectional control stream, and requests
// share it. Only SUBSCRIBE_NAMESPACE has a stream of its own, as in draft 18.
type draft16 struct {
	draft18

	granted, allowed uint64 // the first request ID that the peer may not use, and the first that we may not
	blocked          bool   // REQUESTS_BLOCKED was sent for allowed
	held             []*heldMessage
	updates          []*sentUpdate
	joins            []*join
}

// A heldMessage waits for SETUP or MAX_REQUEST_ID.
type heldMessage struct {
	request *Request // nil for a message about the session
	message wire.Message
}

// A sentUpdate is a REQUEST_UPDATE that we sent and that has had no reply.
type sentUpdate struct {
	id      uint64
	request *Request
}

func newDraft16(s *Session) *draft16 {
	d := &draft16{draft18: draft18{session: s}, granted: 4 * requestWindow}
	s.config.Setup.FromServer, s.config.Setup.RequestLimit = s.config.Server, new(d.granted)
	if !s.config.Server {
		d.control = s.transport.OpenBidi()
		s.inbound = append(s.inbound, &inbound{stream: d.control, role: peerControl})
		s.write(d.control, &s.config.Setup)
	}
	return d
}

func (d *draft16) canPad() bool {
	s := d.session
	return s.config.Setup.Padding && s.peer != nil && s.peer.Padding
}

func (d *draft16) sendControl(m wire.Message) { d.post(nil, m) }

func (d *draft16) send(r *Request, m wire.Message) {
	switch reply := m.(type) {
	case *wire.RequestOK:
		if _, is := r.Message.(*wire.Publish); is {
			m = &wire.PublishOK{Params: reply.Params}
		}
	case *wire.RequestError, *wire.PublishDone, *wire.Cancel:
		r.settled = true
	case *wire.RequestUpdate:
		d.updates = append(d.updates, &sentUpdate{reply.ID, r})
	}
	r.answered = !r.ours
	if m != r.Message {
		m = &wire.About{Request: r.ID(), Message: m}
	}
	d.post(r, m)
}

func (d *draft16) answerUpdate(r *Request, m wire.Message) {
	if len(r.peerUpdates) > 0 {
		d.post(nil, &wire.About{Request: r.peerUpdates[0], Message: m})
		r.peerUpdates = r.peerUpdates[1:]
	}
}

// post sends a message, or holds it if it may not be sent yet. A request that waits for its ID delays only its
// own later messages, so that replies and cancellations for other requests keep flowing.
func (d *draft16) post(r *Request, m wire.Message) {
	s := d.session
	switch id, takesID := requestID(m); {
	case s.peer == nil, takesID && id >= d.allowed, r != nil && r.held:
		d.hold(r, m)
	case r != nil && r.subscribesNamespace() && (!takesID || m == r.Message): // but not its updates
		d.sendOnOwnStream(r, m)
	default:
		s.write(d.control, m)
	}
}

// hold queues a message. Even a cancelled request stays queued, because no request ID may be skipped.
func (d *draft16) hold(r *Request, m wire.Message) {
	s := d.session
	if len(d.held) == maxHeld {
		s.Close(wire.TooManyRequests, "1024 messages wait for the peer's MAX_REQUEST_ID")
		return
	}
	d.held = append(d.held, &heldMessage{r, m})
	if r != nil {
		r.held = true
	}
	if s.peer != nil && !d.blocked {
		d.blocked = true
		s.write(d.control, &wire.RequestLimit{Limit: d.allowed, Blocked: true})
	}
}

// flush posts every held message again.
func (d *draft16) flush() {
	held := d.held
	d.held = nil
	for _, h := range held {
		if h.request != nil {
			h.request.held = false
		}
	}
	for _, h := range held {
		d.post(h.request, h.message)
	}
}

// sendOnOwnStream sends a message on the request's stream. A nil message ends the request.
func (d *draft16) sendOnOwnStream(r *Request, m wire.Message) {
	if m != nil {
		d.draft18.send(r, m)
		return
	}
	d.draft18.finish(r)
	r.carrier.stream.Stop(wire.Cancelled)
	r.carrier.closed = true
}

// requestID returns the ID that a message consumes, if it does.
func requestID(m wire.Message) (uint64, bool) {
	if about, is := m.(*wire.About); is {
		m = about.Message
	}
	if request, is := m.(wire.Request); is {
		return request.Head().ID, true
	}
	return 0, false
}

func (d *draft16) finish(r *Request) {
	// A fetch whose data stream has ended needs no FETCH_CANCEL.
	r.settled = r.settled || r.isFetch() && r.streams > 0
	d.cancel(r, wire.Cancelled)
}

func (d *draft16) cancel(r *Request, _ wire.ResetCode) {
	for len(r.peerUpdates) > 0 {
		d.answerUpdate(r, requestOver())
	}
	d.updates = slices.DeleteFunc(d.updates, func(u *sentUpdate) bool { return u.request == r })
	if m := closingMessage(r); m != nil && !r.settled {
		d.send(r, m)
	}
	if r.subscribesNamespace() {
		d.post(r, nil)
	}
}

func requestOver() *wire.RequestError {
	return &wire.RequestError{Code: wire.RequestInternalError, Reason: "the request is over"}
}

// closingMessage returns the message with which our side ends a request, or nil if it needs none.
func closingMessage(r *Request) wire.Message {
	if !r.ours && !r.answered {
		return requestOver()
	}
	if _, publishing := r.subscription(); publishing {
		return &wire.PublishDone{Code: wire.DoneInternalError, Streams: r.streams}
	}
	if kind := cancelKind(r, r.ours); kind != 0 {
		return &wire.Cancel{Kind: kind}
	}
	return nil
}

// cancelKind returns the message with which the requester, or else the other side, cancels r; 0 if it cannot.
func cancelKind(r *Request, byRequester bool) wire.CancelKind {
	switch r.Message.(type) {
	case *wire.Subscribe:
		if byRequester {
			return wire.Unsubscribe
		}
	case *wire.Publish:
		if !byRequester {
			return wire.Unsubscribe
		}
	case *wire.Fetch:
		if byRequester {
			return wire.FetchCancel
		}
	case *wire.PublishNamespace:
		if byRequester {
			return wire.PublishNamespaceDone
		}
		return wire.PublishNamespaceCancel
	}
	return 0
}

func (d *draft16) receive(in *inbound, m wire.Message) {
	s := d.session
	if setup, is := m.(*wire.Setup); is && s.peer == nil && setup.FromServer != s.config.Server {
		d.receiveSetup(in, setup)
		return
	}
	if s.peer == nil {
		s.violate("the control stream does not begin with the peer's SETUP")
		return
	}
	if id, takesID := requestID(m); takesID && !d.grant(id) {
		return
	}
	if in.role != peerControl {
		d.receiveOnOwnStream(in, m)
		return
	}
	switch m := m.(type) {
	case *wire.About:
		d.receiveAbout(m)
	case *wire.RequestLimit:
		d.receiveLimit(m)
	case *wire.GoAway:
		s.receiveGoAway(m)
	case wire.Request:
		switch r := (&Request{Message: m, session: s}); {
		case r.subscribesNamespace():
			s.violate("SUBSCRIBE_NAMESPACE needs a stream of its own")
		case d.joinsBadly(m):
			s.violate("a joining FETCH needs a subscription with the Largest Object filter")
		default:
			s.admit(r)
		}
	default:
		s.violate("unexpected message on the control stream")
	}
}

func (d *draft16) receiveSetup(in *inbound, m *wire.Setup) {
	s := d.session
	if !s.acceptSetup(m) {
		return
	}
	if m.RequestLimit != nil {
		d.allowed = *m.RequestLimit
	}
	if s.config.Server {
		d.control = in.stream
		s.write(d.control, &s.config.Setup)
	}
	d.flush()
	d.advance()
	s.handler.Ready(m)
}

// grant checks the peer's new request ID against its limit, and raises the limit when the peer gets near it.
func (d *draft16) grant(id uint64) bool {
	if id >= d.granted {
		d.session.Close(wire.TooManyRequests, "request ID is beyond MAX_REQUEST_ID")
		return false
	}
	if d.granted-id <= 2*requestWindow {
		d.granted += 2 * requestWindow
		d.sendControl(&wire.RequestLimit{Limit: d.granted})
	}
	return true
}

func (d *draft16) receiveLimit(m *wire.RequestLimit) {
	switch {
	case m.Blocked:
	case m.Limit <= d.allowed:
		d.session.violate("MAX_REQUEST_ID does not increase")
	default:
		d.allowed, d.blocked = m.Limit, false
		d.flush()
	}
}

func (d *draft16) joinsBadly(m wire.Request) bool {
	fetch, is := m.(*wire.Fetch)
	if !is || fetch.Type == wire.Standalone {
		return false
	}
	if r := d.find(fetch.JoiningID); r != nil {
		subscribe, is := r.Message.(*wire.Subscribe)
		return is && (subscribe.Params.Filter == nil || subscribe.Params.Filter.Type != wire.LargestObject)
	}
	return false
}

func (d *draft16) receiveOnOwnStream(in *inbound, m wire.Message) {
	about, isAbout := m.(*wire.About)
	switch _, opens := m.(*wire.SubscribeNamespace); {
	case in.request == nil && opens:
		d.draft18.receive(in, m)
	case in.request != nil && isAbout:
		d.receiveAbout(about)
	default:
		d.session.violate("a bidirectional stream is only for SUBSCRIBE_NAMESPACE")
	}
}

func (d *draft16) find(id uint64) *Request {
	for _, r := range d.session.requests {
		if r.ID() == id && r.state != ended {
			return r
		}
	}
	return nil
}

func (d *draft16) receiveAbout(about *wire.About) {
	s, r := d.session, d.find(about.Request)
	if r == nil {
		d.receiveAboutOther(about)
		return
	}
	m := about.Message
	switch reply := m.(type) {
	case *wire.Cancel:
		r.settled = true
		if reply.Kind != cancelKind(r, !r.ours) {
			s.violate("the cancellation does not fit the request")
		} else {
			r.cancelledByPeer()
		}
		return
	case *wire.RequestUpdate:
		r.peerUpdates = append(r.peerUpdates, reply.ID)
		if len(r.peerUpdates) > requestWindow {
			s.Close(wire.TooManyRequests, "too many unanswered updates")
		}
	case *wire.PublishDone:
		r.settled = true
	default:
		_, r.settled = m.(*wire.RequestError)
		if !r.ours || r.state != pending {
			s.violate("second reply to a request, or one to the peer's own")
			return
		}
		switch ok := m.(type) {
		case *wire.PublishOK:
			m = &wire.RequestOK{Params: ok.Params}
		case *wire.SubscribeOK:
			r.largest, r.acceptedAt = ok.Params.Largest, s.now
		}
	}
	r.receive(m)
}

// receiveAboutOther handles a message whose ID is no open request's: a reply to an update, or a message that
// the peer sent before it learned that the request had ended.
func (d *draft16) receiveAboutOther(about *wire.About) {
	s, id := d.session, about.Request
	for _, u := range d.updates {
		if u.id == id {
			d.updates = slices.DeleteFunc(d.updates, func(other *sentUpdate) bool { return other == u })
			u.request.pass(about.Message, u.request.answersUpdate(about.Message))
			return
		}
	}
	update, isUpdate := about.Message.(*wire.RequestUpdate)
	switch ours := id%2 == s.nextID%2; {
	case ours && id >= s.nextID, !ours && !s.peerIDs.has(id):
		s.violate("a message names a request that was never made")
	case isUpdate && s.takePeerID(update.ID):
		d.sendControl(&wire.About{Request: update.ID, Message: requestOver()})
	}
}
