package publish

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/playahead/playahead/internal/delivery"
	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/transport"
	"github.com/playahead/playahead/mmf"
)

const (
	// announceTimeout is for the answer to PUBLISH_NAMESPACE.
	announceTimeout = 10 * time.Second
	// A server is given up after lostWhileSending without a packet. While it wants
	// no media, it has lostWhileIdle, which allows for QUIC's keep-alives.
	lostWhileSending = 3 * time.Second
	lostWhileIdle    = 7 * time.Second
	// lastGroups is how long the end of a broadcast may take to be sent.
	lastGroups = 2 * time.Second
	leavePoll  = 10 * time.Millisecond
)

var (
	// errLost is wrapped by the errors after which a new session may succeed.
	errLost      = errors.New("the connection was lost")
	errWithdrawn = errors.New("the server has stopped taking the broadcast; another publisher may have its name")
)

// A refusedError is the server's answer to an announcement.
type refusedError struct{ *wire.RequestError }

func (e refusedError) Error() string {
	return fmt.Sprintf("the server refused the broadcast: %q (MOQT code %#x)", e.Reason, uint64(e.Code))
}

// A session announces a broadcast to a server, and sends what the server subscribes to.
type session struct {
	ctx      context.Context
	endpoint *transport.Endpoint
	sender   *delivery.Sender
	offer    *wire.PublishNamespace
	accepted func()

	announcement *moqt.Request // nil until the server's SETUP has come
	err          error
	// endedAt is when the broadcast ended, and busyAt when the last thing was sent since.
	endedAt, busyAt time.Time
	withdrawn       bool
}

// run lasts until ctx ends, which must follow the broadcast's end. It then sends the rest and returns nil.
func (s *session) run(conn transport.Conn, config delivery.Config) error {
	s.endpoint = transport.NewEndpoint(conn, delivery.SessionConfig(false), s)
	s.sender = delivery.NewSender(s.endpoint, config)
	defer s.sender.Release()
	s.endpoint.Run(s.ctx, s)
	switch {
	case s.err != nil:
		return s.err
	case s.ctx.Err() != nil:
		return nil
	case s.endpoint.Fault() != nil:
		return fmt.Errorf("the server broke the protocol: %w", s.endpoint.Fault())
	}
	return fmt.Errorf("%w: %q", errLost, fmt.Sprint(conn.Err()))
}

func (s *session) fail(err error) {
	if s.err == nil && s.endedAt.IsZero() {
		s.err = err
	}
	s.endpoint.Close(wire.NoError, "")
}

func (s *session) Input(in moqt.Input) { s.endpoint.Handle(s.endpoint.Elapsed(), in) }

func (s *session) Step() time.Duration {
	e := s.endpoint
	if s.endedAt.IsZero() && s.ctx.Err() != nil {
		s.endedAt, s.busyAt = e.Now, e.Now
	}
	wait := s.sender.Step()
	e.Listen()
	timeout := lostWhileIdle
	if bytes, oldest := e.Conn.InFlight(); bytes > 0 && e.Now.Sub(oldest) > lostWhileSending/2 {
		timeout = lostWhileSending
	}
	switch {
	case e.Now.Sub(e.HeardAt) > timeout:
		s.fail(fmt.Errorf("%w: the server stopped answering", errLost))
	case !s.endedAt.IsZero():
		s.leave()
		return min(wait, leavePoll)
	case (s.announcement == nil || !s.announcement.Established()) && e.Elapsed() > announceTimeout:
		s.fail(fmt.Errorf("the server did not answer the announcement within %v", announceTimeout))
	}
	return wait
}

// leave withdraws the namespace and then closes, each once what came before has had time to arrive.
func (s *session) leave() {
	e := s.endpoint
	if s.sender.Busy() && e.Now.Sub(s.endedAt) < lastGroups {
		s.busyAt = e.Now
	}
	switch {
	case e.Now.Sub(s.busyAt) < 2*e.Conn.Stats().SmoothedRTT+50*time.Millisecond:
	case s.withdrawn || s.announcement == nil:
		e.Close(wire.NoError, "")
	default:
		s.announcement.Cancel(wire.Cancelled)
		s.withdrawn = true
		s.busyAt = e.Now
	}
}

func (s *session) Ready(server *wire.Setup) {
	s.sender.AdaptByShedding(mmf.Negotiate(delivery.Offered, mmf.Capabilities(server.Feedback)))
	s.announcement = s.endpoint.Request(s.offer)
}

func (s *session) Requested(r *moqt.Request) {
	if _, offers := delivery.OfferedNamespace(r); offers {
		r.Reject(wire.Uninterested, "this end takes no broadcasts")
		return
	}
	s.sender.Requested(r, delivery.Permit{})
}

func (s *session) Received(r *moqt.Request, m wire.Message) {
	if update, is := m.(*wire.RequestUpdate); is {
		s.sender.Updated(r, &update.Params, delivery.Permit{})
	}
	if r != s.announcement {
		return
	}
	switch m := m.(type) {
	case *wire.RequestOK:
		s.accepted()
	case *wire.RequestError:
		s.fail(refusedError{m})
	case *wire.GoAway:
		s.GoingAway(m)
	}
}

func (s *session) Data(r *moqt.Request, d *moqt.Data) { s.sender.Data(r, d) }

func (s *session) Ended(r *moqt.Request) {
	if r == s.announcement {
		s.fail(errWithdrawn)
	}
	s.sender.Ended(r)
}

func (s *session) GoingAway(*wire.GoAway) {
	s.fail(fmt.Errorf("%w: the server is going away", errLost))
}
