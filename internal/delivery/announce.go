package delivery

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
)

const (
	// announceTimeout is for the answer to PUBLISH_NAMESPACE.
	announceTimeout = 10 * time.Second
	// A server is given up after lostWhileSending without a packet, or while it
	// wants no media after lostWhileIdle, which allows for QUIC's keep-alives.
	lostWhileSending = 3 * time.Second
	lostWhileIdle    = 7 * time.Second
	// lastGroups is how long the end of a broadcast may take to be sent.
	lastGroups = 2 * time.Second
)

// How Announce ends, other than as asked or with a RefusedError.
var (
	// ErrLost is wrapped by the errors after which a new session may succeed.
	ErrLost      = errors.New("the connection was lost")
	ErrWithdrawn = errors.New("the server has stopped taking the broadcast; another publisher may have its name")
)

// A RefusedError is the server's answer to an announcement.
type RefusedError struct{ *wire.RequestError }

func (e RefusedError) Error() string {
	return fmt.Sprintf("the server refused the broadcast: %q (MOQT code %#x)", e.Reason, uint64(e.Code))
}

// An Announcement is a broadcast that a client offers to a server or relay.
type Announcement struct {
	Namespace wire.Namespace
	Tokens    []wire.Token
	// Accepted is called when the server has taken it.
	Accepted func()
}

type announcer struct {
	Announcement
	request *moqt.Request
	err     error

	packets uint64
	heardAt time.Time
	// When the broadcast ended, and when the last thing was sent since.
	endedAt, busyAt time.Time
	withdrawn       bool
}

// Announce is Run for a publisher, whose peer is the server: it serves what
// that subscribes to, and sheds renditions when the uplink is short. End ctx
// once the broadcast has ended; Announce then sends the rest and returns nil.
func (v *Viewer) Announce(ctx context.Context, a Announcement) error {
	v.announcer = &announcer{Announcement: a, heardAt: time.Now()}
	err := v.Run(ctx)
	switch {
	case v.announcer.err != nil:
		return v.announcer.err
	case ctx.Err() != nil:
		return nil
	case err != nil:
		return fmt.Errorf("the server broke the protocol: %w", err)
	}
	return fmt.Errorf("%w: %q", ErrLost, fmt.Sprint(v.conn.Err()))
}

func (a *announcer) announce(v *Viewer) {
	m := &wire.PublishNamespace{Namespace: a.Namespace}
	m.Params.Tokens = a.Tokens
	a.request = v.session.Request(m)
	a.request.Value = a
}

func (a *announcer) received(v *Viewer, m wire.Message) {
	switch m := m.(type) {
	case *wire.RequestOK:
		a.Accepted()
	case *wire.RequestError:
		a.fail(v, RefusedError{m})
	case *wire.GoAway:
		a.goingAway(v)
	}
}

func (a *announcer) goingAway(v *Viewer) {
	a.fail(v, fmt.Errorf("%w: the server is going away", ErrLost))
}

func (a *announcer) fail(v *Viewer, err error) {
	if a.err == nil && a.endedAt.IsZero() {
		a.err = err
	}
	v.session.Close(wire.NoError, "")
}

// step returns how long it has nothing to do.
func (a *announcer) step(v *Viewer) time.Duration {
	stats := v.conn.Stats()
	if stats.PacketsReceived != a.packets {
		a.packets, a.heardAt = stats.PacketsReceived, v.now
	}
	patience := lostWhileIdle
	if v.loop != nil && v.loop.state.Path.OldestInFlight > lostWhileSending/2 {
		patience = lostWhileSending
	}
	switch {
	case v.now.Sub(a.heardAt) > patience:
		a.fail(v, fmt.Errorf("%w: the server stopped answering", ErrLost))
	case !a.endedAt.IsZero():
		a.leave(v, 2*stats.SmoothedRTT+50*time.Millisecond)
		return busyTick
	case (a.request == nil || !a.request.Established()) && v.clock(v.now) > announceTimeout:
		a.fail(v, fmt.Errorf("the server did not answer the announcement within %v", announceTimeout))
	}
	return idleTick
}

// leave withdraws the namespace and then closes, each once what came before has had time to arrive.
func (a *announcer) leave(v *Viewer, settle time.Duration) {
	if len(v.lanes) > 0 && v.now.Sub(a.endedAt) < lastGroups {
		a.busyAt = v.now
	}
	switch {
	case v.now.Sub(a.busyAt) < settle:
	case a.withdrawn || a.request == nil:
		v.session.Close(wire.NoError, "")
	default:
		a.request.Cancel(wire.Cancelled)
		a.withdrawn, a.busyAt = true, v.now
	}
}
