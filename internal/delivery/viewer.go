// Package delivery serves one viewer's MOQT session. It answers requests,
// decides which object goes next and how fast, gives up groups that can no
// longer be on time, and feeds the viewer's reports to its abr.Controller.
//
// One goroutine owns all of a viewer's state. Objects stay in the broadcast's
// shared groups, so a viewer holds little more than cursors.
//
// A publishing client runs the same code, with the server as its one viewer.
package delivery

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/playahead/playahead/internal/access"
	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/relay"
	"github.com/playahead/playahead/internal/transport"
	"github.com/playahead/playahead/mmf"
)

const (
	offered = mmf.OutputFeedback | mmf.OptionalMetrics | mmf.InputFeedback
	// drainTime is how long a viewer has to leave after GOAWAY.
	drainTime = 2 * time.Second
	idleTick  = 500 * time.Millisecond
)

var limits = moqt.Limits{ObjectSize: mmf.MaxSize, Buffered: 256 << 10, Streams: 2 * transport.MaxStreams, Requests: 128}

// Config is what all viewers of a server share.
type Config struct {
	Broadcasts *broadcast.Registry
	Probing    bool
	Observer   Observer
	// StatusAtReports renews the Status before each call of Observer.Reported.
	StatusAtReports bool
	// Access checks the token of each request. With nil, anyone may watch.
	Access *access.Authority
	// Door lets the peer publish. With the zero value it may not.
	Door relay.Door
	// Seats may be nil, for no limit.
	Seats *Seats
}

// A Viewer is one session.
type Viewer struct {
	config  Config
	conn    transport.Conn
	session *moqt.Session
	started time.Time
	now     time.Time
	wake    chan struct{}

	setupTokens []wire.Token
	seated      bool
	usedAt      time.Time // when the session last watched or published

	negotiated mmf.Capabilities
	lanes      []*lane
	fetches    []*fetch
	early      []*rendezvous
	flows      []*flow // scratch for the scheduler
	loop       *loop   // nil without MMF
	pacer      pacer
	reports    allowance

	ingress   *relay.Ingress // nil until the peer asks to publish
	announcer *announcer     // nil unless we are the client

	counts              Counts
	statusAt, sampledAt time.Time
	mu                  sync.Mutex
	status              Status
}

// NewViewer returns the viewer of a connection, which Run serves.
func NewViewer(conn transport.Conn, config Config) *Viewer {
	return &Viewer{config: config, conn: conn, wake: conn.Wakeups()}
}

// Run serves the session until it ends, and returns the protocol error for
// which we closed it, if any. When ctx ends, the viewer is sent GOAWAY.
func (v *Viewer) Run(ctx context.Context) error {
	v.started = time.Now()
	v.now, v.usedAt = v.started, v.started
	v.session = moqt.New(v.conn, moqt.Config{
		Server: v.announcer == nil, Draft: v.conn.Draft(), Limits: limits,
		Setup: wire.Setup{Implementation: "playahead", Feedback: uint64(offered), Padding: true},
	}, handler{v})
	defer v.release()

	// All but input comes as a wake-up, as each case of a select costs, for every object.
	wake := func() {
		select {
		case v.wake <- struct{}{}:
		default:
		}
	}
	timer := time.AfterFunc(idleTick, wake)
	defer timer.Stop()
	defer context.AfterFunc(ctx, wake)()
	for ended, leaving := v.conn.Done(), false; v.session.Err() == nil; {
		select {
		case in := <-v.conn.Inputs():
			v.now = time.Now()
			v.handle(in)
		case <-v.wake:
		}
		select {
		case <-ended:
			return v.fault()
		default:
		}
		if !leaving && ctx.Err() != nil {
			leaving = true
			v.leave()
		}
		v.now = time.Now()
		v.session.Tick(v.clock(v.now))
		timer.Reset(v.step())
	}
	<-v.conn.Done()
	return v.fault()
}

func (v *Viewer) fault() error {
	if err := v.session.Err(); err != nil && err.Code != wire.GoAwayTimeout && !errors.Is(err, moqt.ErrControlClosed) {
		return err
	}
	return nil
}

func (v *Viewer) leave() {
	if v.announcer != nil {
		v.announcer.endedAt, v.announcer.busyAt = time.Now(), time.Now()
	} else {
		v.session.GoAway("", drainTime)
	}
}

// clock converts to the session's own.
func (v *Viewer) clock(t time.Time) time.Duration { return t.Sub(v.started) }

// step does what is due and returns how long nothing else will be.
func (v *Viewer) step() time.Duration {
	v.expire()
	v.resolveEarly()
	v.resolveFetches()
	v.checkUse()
	if v.loop != nil {
		v.loop.decide()
	}
	wait := v.schedule()
	if v.ingress != nil {
		wait = min(wait, v.ingress.Step(v.now))
	}
	if v.announcer != nil {
		wait = min(wait, v.announcer.step(v))
	}
	if len(v.early) > 0 {
		wait = min(wait, rendezvousPoll)
	}
	if v.now.Sub(v.statusAt) >= statusInterval {
		v.publishStatus()
	}
	if v.now.Sub(v.sampledAt) >= time.Second {
		v.sampledAt = v.now
		v.config.Observer.Sampled(&v.status)
	}
	return wait
}

func (v *Viewer) release() {
	v.stand()
	if v.ingress != nil {
		v.ingress.Close()
	}
	for _, e := range v.early {
		e.release()
	}
	for _, l := range v.lanes {
		for _, sub := range l.members {
			sub.unwatch()
		}
	}
}

// handler keeps moqt.Handler off the Viewer's surface.
type handler struct{ *Viewer }

func (h handler) Ready(peer *wire.Setup) {
	h.setupTokens = peer.Tokens
	h.negotiated = mmf.Negotiate(offered, mmf.Capabilities(peer.Feedback))
	if h.announcer != nil {
		// A publisher adapts even to a relay that sends no reports, by what QUIC knows.
		h.loop = newLoop(h.Viewer)
		h.loop.uplink = newUplink()
		h.announcer.announce(h.Viewer)
	} else if h.negotiated.Has(mmf.OutputFeedback) {
		h.loop = newLoop(h.Viewer)
	}
}

func (h handler) Requested(r *moqt.Request) {
	if !h.authorize(r) {
		return
	}
	switch m := r.Message.(type) {
	case *wire.Subscribe:
		h.withTrack(r, m.Track, func(b *broadcast.Broadcast, track *broadcast.Track, largest *wire.Location) {
			h.subscribe(r, m, b, track, largest)
		})
	case *wire.Fetch:
		h.fetch(r, m)
	case *wire.TrackStatus:
		h.withTrack(r, m.Track, func(_ *broadcast.Broadcast, track *broadcast.Track, _ *wire.Location) {
			r.Accept(&wire.RequestOK{Params: largestOf(track), Properties: track.Upstream().Properties})
			r.Finish()
		})
	case *wire.Publish:
		if _, _, isFeedback := mmf.ParseTrackName(m.Track.Name); isFeedback {
			h.acceptFeedback(r, m)
		} else {
			h.offer(r, m.Track.Namespace)
		}
	case *wire.PublishNamespace:
		h.offer(r, m.Namespace)
	default:
		r.Reject(wire.NotSupported, "namespaces cannot be subscribed to; ask for a broadcast's catalog")
	}
}

func (h handler) Received(r *moqt.Request, m wire.Message) {
	if a, is := r.Value.(*announcer); is {
		a.received(h.Viewer, m)
		return
	}
	if h.ingress != nil && h.ingress.Received(r, m) {
		return
	}
	update, is := m.(*wire.RequestUpdate)
	if early, waits := r.Value.(*rendezvous); is && waits {
		early.postpone(update)
		return
	}
	if !is || !h.authorizeUpdate(r, update.Params.Tokens) {
		return
	}
	switch owner := r.Value.(type) {
	case *subscription:
		owner.update(&update.Params)
	case *fetch:
		owner.update(&update.Params)
	default:
		r.AcceptUpdate(wire.Params{})
	}
}

func (h handler) Data(r *moqt.Request, d *moqt.Data) {
	if f, is := r.Value.(*feedback); is && d.Kind == moqt.ObjectArrived && d.Object.Status == wire.Normal {
		f.receive(d.Payload)
	} else if h.ingress != nil {
		h.ingress.Data(r, d)
	}
}

func (h handler) Ended(r *moqt.Request) {
	switch owner := r.Value.(type) {
	case *subscription:
		owner.lane.remove(owner)
	case *fetch:
		owner.abandon(wire.Cancelled)
	case *rendezvous:
		owner.over = true
	case *announcer:
		owner.fail(h.Viewer, ErrWithdrawn)
	default:
		if h.ingress != nil {
			h.ingress.Ended(r)
		}
	}
}

// GoingAway needs no action from a server, as the client closes the session.
func (h handler) GoingAway(*wire.GoAway) {
	if h.announcer != nil {
		h.announcer.goingAway(h.Viewer)
	}
}

func valueOr[T any](p *T, fallback T) T {
	if p != nil {
		return *p
	}
	return fallback
}
