// Package moqt is a MOQT session in either role, as a state machine with no
// I/O, goroutines or clock: the server and the WASM receiver run this same code.
//
// It enforces the protocol (setup, request IDs, which message may follow which,
// aliases, limits) and leaves to a Handler what to ask for and what to answer.
// Times are on the caller's monotonic clock and start near 0 with the session.
package moqt

import (
	"slices"
	"time"

	"github.com/playahead/playahead/internal/moqt/wire"
)

const (
	setupTimeout = 10 * time.Second
	// reorderTimeout is how long one stream waits for another: data for the
	// reply that names its alias, or PUBLISH_DONE for the last data.
	reorderTimeout = 3 * time.Second
)

// ErrControlClosed is a session's Err if the peer ended a control stream. The drafts
// make that a violation, but it is also how Firefox leaves when its page is gone.
var ErrControlClosed = &wire.Error{Code: wire.ProtocolViolation, Reason: "a control stream was closed"}

// Limits bound what a peer can make a session hold.
type Limits struct {
	ObjectSize int // a stream with a larger object is stopped
	Buffered   int // bytes received but not yet handled, over all streams
	Streams    int // streams being read; our own requests may bring it to twice that
	Requests   int // open requests that the peer made
}

// Config describes our end of a session.
type Config struct {
	Server bool
	Draft  *wire.Draft
	Setup  wire.Setup
	Limits Limits
}

// A Handler is the application. Its methods may call any method of the session or of a request, except Handle
// and Tick.
type Handler interface {
	// Ready follows the peer's SETUP and precedes every other call.
	Ready(peer *wire.Setup)
	// Requested offers the peer's request, to Accept or Reject now or later.
	Requested(*Request)
	// Received passes on a reply, a PUBLISH_DONE, a GOAWAY for this request,
	// or a REQUEST_UPDATE, which must get AcceptUpdate or RejectUpdate.
	Received(*Request, wire.Message)
	// Data reports on the data streams of a subscription or fetch that we receive.
	Data(*Request, *Data)
	// Ended is the last call for a request that the handler did not end itself.
	Ended(*Request)
	// GoingAway passes on the peer's GOAWAY for the whole session.
	GoingAway(*wire.GoAway)
}

// A Session is one end of a MOQT session. It is not safe for concurrent use.
type Session struct {
	config    Config
	transport Transport
	handler   Handler
	dialect   dialect

	now       time.Duration
	peer      *wire.Setup
	err       *wire.Error
	inbound   []*inbound
	requests  []*Request
	nextID    uint64
	peerIDs   idSet
	nextAlias uint64
	data      Data // reused for every Handler.Data call

	goneAway, peerGoneAway bool
	leaveBy                time.Duration // 0: never
}

// New starts a session by sending SETUP. Requests may follow at once, though
// draft 16 holds them until the peer's SETUP has come.
func New(t Transport, config Config, h Handler) *Session {
	s := &Session{config: config, transport: t, handler: h}
	if config.Server {
		s.nextID = 1
	} else {
		s.peerIDs.next = 1
	}
	if native := t.Native(); native != nil && !config.Server {
		s.config.Setup.Authority, s.config.Setup.Path = &native.Authority, &native.Path
	}
	if config.Draft == wire.Draft16 {
		s.dialect = newDraft16(s)
	} else {
		s.dialect = newDraft18(s)
	}
	return s
}

// Err returns why this end closed the session, or nil while it is open.
func (s *Session) Err() *wire.Error { return s.err }

// Close ends the session. The handler gets no further calls.
func (s *Session) Close(code wire.SessionCode, reason string) {
	s.fail(&wire.Error{Code: code, Reason: reason})
}

func (s *Session) fail(err *wire.Error) {
	if s.err == nil {
		s.err = err
		s.transport.Close(err.Code, err.Reason)
	}
}

func (s *Session) violate(reason string) { s.Close(wire.ProtocolViolation, reason) }

// GoAway asks the peer to move to uri, or to reconnect if that is empty. Later
// requests are refused, and the session closes after timeout unless that is 0.
func (s *Session) GoAway(uri string, timeout time.Duration) {
	if s.goneAway {
		return
	}
	s.goneAway = true
	if timeout > 0 {
		s.leaveBy = s.now + timeout
	}
	s.dialect.sendControl(&wire.GoAway{URI: uri, TimeoutMS: uint64(timeout / time.Millisecond), Unprocessed: new(s.peerIDs.afterAll())})
}

// Tick enforces the timeouts. Call it at least once a second.
func (s *Session) Tick(now time.Duration) {
	s.now = now
	switch {
	case s.peer == nil && now >= setupTimeout:
		s.Close(wire.ControlMessageTimeout, "no SETUP within 10 s")
	case s.leaveBy > 0 && now >= s.leaveBy:
		s.Close(wire.GoAwayTimeout, "the session outlived its GOAWAY")
	}
	s.retry()
	for _, in := range s.inbound {
		switch {
		case now-in.since < reorderTimeout:
		case in.unclaimed():
			s.abandon(in, wire.Cancelled)
		case in.discard && !in.closed && in.request != nil && in.request.ours:
			in.closed = true // the request is over, and the peer has sent no FIN
			in.stream.Stop(wire.Cancelled)
		}
	}
	for _, r := range s.requests {
		if r.state == draining && now-r.drainingSince >= reorderTimeout {
			r.endByPeer()
		}
	}
	s.dialect.advance()
	s.sweep()
}

// sweep forgets the streams and requests that have ended. A handler cannot cause a sweep, so it is safe to call
// a handler from a loop over streams or requests.
func (s *Session) sweep() {
	s.inbound = slices.DeleteFunc(s.inbound, func(in *inbound) bool { return in.closed })
	s.sweepRequests()
}

func (s *Session) sweepRequests() {
	s.requests = slices.DeleteFunc(s.requests, func(r *Request) bool { return r.state == ended })
}

func (s *Session) write(stream Stream, m wire.Message) {
	b, err := s.config.Draft.AppendMessage(nil, m)
	if err != nil {
		s.fail(err)
	} else if s.err == nil {
		stream.Write(b, nil)
	}
}

// acceptSetup checks the peer's SETUP, and reports whether the session goes on.
func (s *Session) acceptSetup(m *wire.Setup) bool {
	switch native := s.transport.Native(); {
	case native != nil && s.config.Server:
		if err := native.Check(m); err != nil {
			s.fail(err)
		}
	case m.Path != nil:
		s.Close(wire.InvalidPath, "PATH is only for a client on native QUIC")
	case m.Authority != nil:
		s.Close(wire.InvalidAuthority, "AUTHORITY is only for a client on native QUIC")
	}
	if s.err == nil {
		s.peer = m
	}
	return s.err == nil
}

func (s *Session) receiveGoAway(m *wire.GoAway) {
	if s.checkGoAway(m, &s.peerGoneAway) {
		s.handler.GoingAway(m)
	}
}

// takePeerID reports whether the peer may use id, and closes the session if not.
func (s *Session) takePeerID(id uint64) bool {
	if !s.peerIDs.add(id) {
		s.Close(wire.InvalidRequestID, "request ID is repeated or of the wrong side")
	}
	return s.err == nil
}

func (s *Session) checkGoAway(m *wire.GoAway, seen *bool) bool {
	if *seen {
		s.violate("second GOAWAY")
	} else if s.config.Server && m.URI != "" {
		s.violate("GOAWAY from a client has a URI")
	}
	*seen = true
	return s.err == nil
}

// An idSet holds the request IDs that the peer has used. They arrive on
// different streams, so in any order.
type idSet struct {
	next  uint64   // every ID before it is used
	ahead []uint64 // used IDs after next
}

// maxIDsAhead bounds the memory for a peer that skips IDs. Older IDs are forgotten.
const maxIDsAhead = 256

// add records an ID. It reports false if the ID is of the wrong side or was used before.
func (set *idSet) add(id uint64) bool {
	if id%2 != set.next%2 || set.has(id) {
		return false
	}
	if len(set.ahead) == maxIDsAhead {
		set.ahead = set.ahead[1:]
	}
	set.ahead = append(set.ahead, id)
	for set.has(set.next) {
		set.next += 2
	}
	return true
}

func (set *idSet) has(id uint64) bool {
	return id < set.next || slices.Contains(set.ahead, id)
}

func (set *idSet) afterAll() uint64 {
	after := set.next
	for _, used := range set.ahead {
		after = max(after, used+2)
	}
	return after
}

// Awaits reports whether the peer has skipped id but used a later ID. The request with that ID is then probably
// still on its way.
func (s *Session) Awaits(id uint64) bool {
	return id%2 == s.peerIDs.next%2 && !s.peerIDs.has(id) && id < s.peerIDs.afterAll()
}
