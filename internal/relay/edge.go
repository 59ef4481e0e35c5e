package relay

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/transport"
)

const (
	// An upstream that has tracks to send is provoked after quietFor without a
	// packet, and given up after lostAfter. QUIC alone would take 15 s.
	quietFor  = time.Second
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
}

// Start makes the upstream the registry's fallback. The function that it
// returns keeps a session with the upstream until ctx ends.
func (e Edge) Start() (run func(context.Context)) {
	wake := make(chan struct{}, 1)
	route := e.Broadcasts.Fallback(wake)
	return func(ctx context.Context) {
		renewing := false
		for wait, logged := minRedial, false; ctx.Err() == nil; wait = min(2*wait, maxRedial) {
			conn, err := e.Dial(ctx)
			if began := time.Now(); err == nil {
				if !renewing {
					e.Log.Info("connected to the upstream")
				}
				if err, logged = e.pull(ctx, conn, route, wake), false; time.Since(began) > maxRedial {
					wait = minRedial
				}
			}
			if renewing = errors.Is(err, errUnused); !logged && !renewing && ctx.Err() == nil {
				e.Log.Warn("the upstream is away, and will be tried until it is back", "cause", err.Error())
			}
			logged = !renewing
			route.Tracks() // those that have waited too long end
			select {
			case <-time.After(wait):
			case <-ctx.Done():
			}
		}
	}
}

// A link is an edge's session. It offers no MMF, and so gets every track whole.
type link struct {
	puller
	ready, goingAway bool
	sweptAt          time.Time
}

func (e Edge) pull(ctx context.Context, conn transport.Conn, route *broadcast.Route, wake <-chan struct{}) error {
	now := time.Now()
	l := &link{puller: puller{conn: conn, started: now, now: now, heardAt: now, address: e.Address}}
	l.session = moqt.New(conn, moqt.Config{Draft: conn.Draft(), Setup: wire.Setup{Implementation: "playahead"}, Limits: limits}, l)
	defer func() {
		l.dropAll()
		l.session.Close(wire.NoError, "")
		<-conn.Done()
	}()
	timer := time.NewTimer(sweepInterval)
	defer timer.Stop()
	for {
		select {
		case in := <-conn.Inputs():
			l.Handle(time.Now(), in)
		case <-wake:
		case <-timer.C:
		case <-conn.Done():
			return fmt.Errorf("the session has ended: %w", conn.Err())
		case <-ctx.Done():
			return nil
		}
		if err := l.check(route); err != nil {
			return err
		}
		timer.Reset(l.step())
	}
}

// check returns why the session is of no more use, or nil.
func (l *link) check(route *broadcast.Route) error {
	l.now = time.Now()
	if l.session.Tick(l.clock()); l.ready {
		l.follow(route, &l.sweptAt)
	}
	if len(l.pulls) == 0 {
		l.heardAt = l.now
	}
	switch silence := l.now.Sub(l.heardAt); {
	case l.session.Err() != nil:
		return l.session.Err()
	case l.goingAway && len(l.pulls) == 0:
		return errUnused
	case l.goingAway:
		return errGoAway
	case silence > lostAfter:
		return fmt.Errorf("no answer for %v", lostAfter)
	case silence > quietFor:
		l.provoke(l.pulls[0].track.FullName().Namespace)
	}
	return nil
}

func (l *link) Ready(*wire.Setup)      { l.ready = true }
func (l *link) GoingAway(*wire.GoAway) { l.goingAway = true }

func (l *link) Received(r *moqt.Request, m wire.Message) {
	if _, isUpdate := m.(*wire.RequestUpdate); isUpdate && r.Value == nil {
		r.AcceptUpdate(wire.Params{}) // of an announcement
	}
	l.puller.Received(r, m)
}

func (l *link) Requested(r *moqt.Request) {
	if _, is := r.Message.(*wire.PublishNamespace); is {
		r.Accept(&wire.RequestOK{}) // some origins expect that before they serve
		return
	}
	r.Reject(wire.NotSupported, "an edge asks for its tracks itself, and serves none upstream")
}
