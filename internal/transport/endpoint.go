package transport

import (
	"context"
	"time"

	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
)

// MaxIdle is the longest that an Endpoint goes without a step.
const MaxIdle = 500 * time.Millisecond

// An Endpoint is our end of a session: the protocol's state machine, the
// connection under it, and the time. The goroutine that calls Run owns it.
type Endpoint struct {
	*moqt.Session
	Conn Conn
	// Now is the time of the input or step that is being handled.
	Now time.Time
	// HeardAt is when the peer last showed a sign of life, as of the last call of Listen.
	HeardAt time.Time

	started time.Time
	packets uint64
}

// A Driver is the application that Run drives.
type Driver interface {
	// Input passes an input on to the session's Handle.
	Input(moqt.Input)
	// Step does what is due, and returns how long it may be until the next step.
	Step() time.Duration
}

// NewEndpoint starts a session on conn, in the draft that conn has negotiated.
func NewEndpoint(conn Conn, config moqt.Config, handler moqt.Handler) *Endpoint {
	config.Draft = conn.Draft()
	config.Setup.Implementation = "playahead"
	now := time.Now()
	return &Endpoint{Session: moqt.New(conn, config, handler), Conn: conn, Now: now, HeardAt: now, started: now}
}

// Clock converts a time to the session's clock, which starts at 0.
func (e *Endpoint) Clock(t time.Time) time.Duration { return t.Sub(e.started) }

// Elapsed is Now on the session's clock.
func (e *Endpoint) Elapsed() time.Duration { return e.Clock(e.Now) }

// Listen brings HeardAt up to date.
func (e *Endpoint) Listen() {
	if packets := e.Conn.Stats().PacketsReceived; packets != e.packets {
		e.packets, e.HeardAt = packets, e.Now
	}
}

// Wake causes a step. Any goroutine may call it.
func (e *Endpoint) Wake() {
	select {
	case e.Conn.Wakeups() <- struct{}{}:
	default:
	}
}

// Run drives the session until the connection has ended. The end of ctx only
// causes a step, in which the driver may leave as it sees fit.
func (e *Endpoint) Run(ctx context.Context, driver Driver) {
	// Everything but input comes as a wake-up, because each case of a select has a cost for every object.
	timer := time.AfterFunc(MaxIdle, e.Wake)
	defer timer.Stop()
	defer context.AfterFunc(ctx, e.Wake)()
	inputs, wakeups, done := e.Conn.Inputs(), e.Conn.Wakeups(), e.Conn.Done()
	for e.Err() == nil {
		select {
		case in := <-inputs:
			e.Now = time.Now()
			driver.Input(in)
		case <-wakeups:
		}
		select {
		case <-done:
			return
		default:
		}
		e.Now = time.Now()
		e.Tick(e.Elapsed())
		timer.Reset(min(driver.Step(), MaxIdle))
	}
	<-done
}

// Fault returns the protocol error for which we closed the session, if any.
// A peer that outstays its GOAWAY, or only ends its control stream, is not at fault.
func (e *Endpoint) Fault() error {
	if err := e.Err(); err != nil && err.Code != wire.NoError && err.Code != wire.GoAwayTimeout && err != moqt.ErrControlClosed {
		return err
	}
	return nil
}
