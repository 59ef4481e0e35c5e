package moqt

import "github.com/playahead/playahead/internal/moqt/wire"

// A dialect is the part of a session that changes between drafts, apart from
// the bytes: how a request and its replies travel, and how a subscriber joins
// the current group.
type dialect interface {
	sendControl(wire.Message)
	// send sends a request's first message, or any later one in either direction.
	send(*Request, wire.Message)
	// answerUpdate replies to the oldest unanswered update from the peer.
	answerUpdate(*Request, wire.Message)
	// finish says that we have no more to send on the request.
	finish(*Request)
	// cancel abandons the request in both directions.
	cancel(*Request, wire.ResetCode)
	// receive routes a message from a control or request stream.
	receive(*inbound, wire.Message)
	// join asks for the part of the current group that precedes a subscription.
	join(subscription *Request) *Request
	// advance is called after every input and tick.
	advance()
	canPad() bool
}

// In draft18 each side has a unidirectional control stream, and each request
// its own bidirectional stream.
type draft18 struct {
	session *Session
	control Stream
}

func newDraft18(s *Session) *draft18 {
	d := &draft18{session: s, control: s.transport.OpenUni()}
	s.inbound = append(s.inbound, &inbound{stream: d.control, role: ownControl})
	d.sendControl(&s.config.Setup)
	return d
}

func (d *draft18) sendControl(m wire.Message) { d.session.write(d.control, m) }

func (d *draft18) send(r *Request, m wire.Message) {
	if peer := d.session.peer; peer != nil && peer.Implementation == misreadsLargest {
		m = withoutLargest(m)
	}
	if r.carrier == nil {
		if s := d.session; len(s.inbound) >= 2*s.config.Limits.Streams {
			s.Close(wire.InternalError, "the peer leaves too many of our requests open")
		}
		r.carrier = &inbound{stream: d.session.transport.OpenBidi(), role: requestStream, request: r}
		d.session.inbound = append(d.session.inbound, r.carrier)
	}
	d.session.write(r.carrier.stream, m)
}

// misreadsLargest is the implementation name of @moq/net. It expects draft 18's LARGEST_OBJECT to have a
// length, as in draft 16, and fails the subscription. It sends no FETCH and so does not need the parameter,
// which makes leaving it out safe for a fixed version too.
const misreadsLargest = "moq-lite-js"

func withoutLargest(m wire.Message) wire.Message {
	switch m := m.(type) {
	case *wire.SubscribeOK:
		without := *m
		without.Params.Largest = nil
		return &without
	case *wire.RequestOK:
		without := *m
		without.Params.Largest = nil
		return &without
	}
	return m
}

func (d *draft18) answerUpdate(r *Request, m wire.Message) { d.send(r, m) }

func (d *draft18) canPad() bool { return true }

func (d *draft18) finish(r *Request) {
	r.carrier.stream.Finish()
	r.carrier.discard, r.carrier.since = true, d.session.now
}

func (d *draft18) cancel(r *Request, code wire.ResetCode) {
	r.carrier.stream.Reset(code)
	r.carrier.stream.Stop(code)
	r.carrier.closed = true
}

func (d *draft18) receive(in *inbound, m wire.Message) {
	switch request, isRequest := m.(wire.Request); {
	case in.role == peerControl:
		d.receiveControl(m)
	case in.request != nil:
		in.request.receive(m)
	case isRequest && !isType[*wire.RequestUpdate](m):
		in.request = &Request{Message: request, session: d.session, carrier: in}
		d.session.admit(in.request)
	default:
		d.session.violate("a request stream does not begin with a request")
	}
}

func (d *draft18) receiveControl(m wire.Message) {
	s := d.session
	setup, isSetup := m.(*wire.Setup)
	away, isGoAway := m.(*wire.GoAway)
	switch {
	case isSetup && s.peer == nil:
		if s.acceptSetup(setup) {
			s.handler.Ready(setup)
		}
	case !isGoAway || s.peer == nil || away.Unprocessed == nil:
		s.violate("unexpected message on the control stream")
	case *away.Unprocessed%2 != s.nextID%2:
		s.Close(wire.InvalidRequestID, "GOAWAY names a request ID of the wrong side")
	default:
		s.receiveGoAway(away)
	}
}

func (d *draft18) advance() {}

func (d *draft18) join(subscription *Request) *Request {
	return d.session.Request(joiningFetch(subscription))
}

func joiningFetch(subscription *Request) *wire.Fetch {
	head := subscription.Message.Head()
	fetch := &wire.Fetch{Type: wire.RelativeJoining, JoiningID: head.ID}
	fetch.Params = wire.Params{Priority: head.Params.Priority, Tokens: head.Params.Tokens}
	return fetch
}
