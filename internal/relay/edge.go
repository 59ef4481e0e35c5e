package relay

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/transport"
)

const (
	// An upstream that has tracks to send is pinged after pingAfter without a
	// packet, and given up after lostAfter. QUIC alone would take 15 s.
	pingAfter = time.Second
	lostAfter = 3 * time.Second

	minRedial = 100 * time.Millisecond
	maxRedial = time.Second
)

var (
	errGoAway = errors.New("it is going away")
	// errUnused is routine: a server sends away a session that pulls nothing.
	errUnused = errors.New("it has ended an unused session")
)

// An Edge pulls from an upstream relay or origin whatever a registry has no publisher for.
type Edge struct {
	Broadcasts *broadcast.Registry
	Dial       func(context.Context) (transport.Conn, error)
	// Address returns the name and tokens with which to ask the upstream for a track.
	Address func(wire.Track) (wire.Track, []wire.Token)
	Log     *slog.Logger

	route   *route
	current atomic.Pointer[transport.Endpoint]
}

// Start makes the upstream the registry's fallback. The function that it
// returns keeps a session with the upstream until ctx ends.
func (e *Edge) Start() (run func(context.Context)) {
	e.route = newRoute(e.Broadcasts, func() {
		if endpoint := e.current.Load(); endpoint != nil {
			endpoint.Wake()
		}
	})
	e.route.announced.Store(true)
	e.Broadcasts.SetFallback(e.route)
	return e.run
}

func (e *Edge) run(ctx context.Context) {
	// The log gets one line for each change, and none for the renewal of an unused session.
	var warned, renewing bool
	for wait := minRedial; ctx.Err() == nil; wait = min(2*wait, maxRedial) {
		conn, err := e.Dial(ctx)
		if err == nil {
			if !renewing {
				e.Log.Info("connected to the upstream")
			}
			warned = false
			began := time.Now()
			err = e.pull(ctx, conn)
			if time.Since(began) > maxRedial {
				wait = minRedial
			}
		}
		renewing = errors.Is(err, errUnused)
		if !warned && !renewing && ctx.Err() == nil {
			e.Log.Warn("the upstream is away, and will be tried until it is back", "cause", err.Error())
			warned = true
		}
		e.route.sweep(time.Now()) // This ends the tracks that have waited too long.
		select {
		case <-time.After(wait):
		case <-ctx.Done():
		}
	}
}

// pull returns why the session has ended.
func (e *Edge) pull(ctx context.Context, conn transport.Conn) error {
	u := &upstream{puller: puller{address: e.Address}, ctx: ctx, route: e.route}
	u.Endpoint = transport.NewEndpoint(conn, moqt.Config{Limits: limits}, u)
	e.current.Store(u.Endpoint)
	u.Run(ctx, u)
	u.dropAll()
	if u.err != nil {
		return u.err
	}
	return fmt.Errorf("the session has ended: %w", conn.Err())
}

// An upstream is an edge's session. It offers no MMF, and so gets every track whole.
type upstream struct {
	puller
	ctx              context.Context
	route            *route
	ready, goingAway bool
	sweptAt          time.Time
	err              error
}

func (u *upstream) Step() time.Duration {
	u.Listen()
	if u.ready && u.sweepIsDue(u.route, u.sweptAt) {
		u.sweptAt = u.Now
		if len(u.pulls) == 0 {
			u.HeardAt = u.Now // A peer that was asked for nothing was right to be silent.
		}
		u.pullNew(u.route.sweep(u.Now))
	}
	u.err = u.fault()
	if u.err != nil {
		u.dropAll()
		u.Close(wire.NoError, "")
	} else if len(u.pulls) > 0 && u.Now.Sub(u.HeardAt) > pingAfter {
		u.ping(u.pulls[0].track.name.Namespace)
	}
	return u.step()
}

// fault returns why the session is of no more use, or nil.
func (u *upstream) fault() error {
	switch {
	case u.ctx.Err() != nil:
		return u.ctx.Err()
	case u.Err() != nil:
		return u.Err()
	case u.goingAway && len(u.pulls) == 0:
		return errUnused
	case u.goingAway:
		return errGoAway
	case len(u.pulls) > 0 && u.Now.Sub(u.HeardAt) > lostAfter:
		return fmt.Errorf("no answer for %v", lostAfter)
	}
	return nil
}

func (u *upstream) Ready(*wire.Setup)      { u.ready = true }
func (u *upstream) GoingAway(*wire.GoAway) { u.goingAway = true }

func (u *upstream) Received(r *moqt.Request, m wire.Message) {
	if _, isUpdate := m.(*wire.RequestUpdate); isUpdate && r.Value == nil {
		r.AcceptUpdate(wire.Params{}) // The request is an announcement.
	}
	u.puller.Received(r, m)
}

func (u *upstream) Requested(r *moqt.Request) {
	if _, is := r.Message.(*wire.PublishNamespace); is {
		r.Accept(&wire.RequestOK{}) // Some origins expect that before they serve.
		return
	}
	r.Reject(wire.NotSupported, "an edge asks for its tracks itself, and serves none upstream")
}
