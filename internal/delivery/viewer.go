// Package delivery serves one viewer's MOQT session. It answers requests,
// decides which object goes next and how fast, gives up groups that can no
// longer be on time, and feeds the viewer's reports to its abr.Controller.
//
// One goroutine owns all of a viewer's state. Objects stay in the broadcast's
// shared groups, so a viewer holds little more than cursors.
package delivery

import (
	"context"
	"sync"
	"time"

	"github.com/playahead/playahead/internal/access"
	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/transport"
	"github.com/playahead/playahead/mmf"
)

const (
	offered = mmf.OutputFeedback | mmf.OptionalMetrics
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
	// Access checks the token of each request. With nil, anyone may watch.
	Access *access.Authority
}

// A Viewer is one session.
type Viewer struct {
	config  Config
	conn    *transport.Conn
	session *moqt.Session
	started time.Time
	now     time.Time
	wake    chan struct{}

	setupTokens []wire.Token

	negotiated mmf.Capabilities
	lanes      []*lane
	fetches    []*fetch
	early      []*rendezvous
	flows      []*flow // scratch for the scheduler
	loop       *loop   // nil without MMF
	pacer      pacer

	counts              Counts
	statusAt, sampledAt time.Time
	mu                  sync.Mutex
	status              Status
}

// NewViewer returns the viewer of a connection, which Run serves.
func NewViewer(conn *transport.Conn, config Config) *Viewer {
	return &Viewer{config: config, conn: conn, wake: make(chan struct{}, 1)}
}

// Run serves the session until it ends, and returns the protocol error for
// which we closed it, if any. When ctx ends, the viewer is sent GOAWAY.
func (v *Viewer) Run(ctx context.Context) error {
	v.started = time.Now()
	v.now = v.started
	v.session = moqt.New(v.conn, moqt.Config{
		Server: true, Draft: v.conn.Draft(), Limits: limits,
		Setup: wire.Setup{Implementation: "playahead", Feedback: uint64(offered), Padding: true},
	}, handler{v})
	defer v.release()

	timer := time.NewTimer(idleTick)
	defer timer.Stop()
	for leaving := ctx.Done(); v.session.Err() == nil; {
		select {
		case in := <-v.conn.Inputs():
			v.now = time.Now()
			v.session.Handle(v.clock(v.now), in)
		case <-v.wake:
		case <-v.conn.Writable():
		case <-timer.C:
		case <-leaving:
			leaving = nil
			v.session.GoAway("", drainTime)
		case <-v.conn.Done():
			return nil
		}
		v.now = time.Now()
		v.session.Tick(v.clock(v.now))
		timer.Reset(v.step())
	}
	<-v.conn.Done()
	if err := v.session.Err(); err.Code != wire.GoAwayTimeout {
		return err
	}
	return nil
}

// clock converts to the session's own.
func (v *Viewer) clock(t time.Time) time.Duration { return t.Sub(v.started) }

// step does what is due and returns how long nothing else will be.
func (v *Viewer) step() time.Duration {
	v.expire()
	v.resolveEarly()
	v.resolveFetches()
	if v.loop != nil {
		v.loop.decide()
	}
	wait := v.schedule()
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
	if h.negotiated.Has(mmf.OutputFeedback) {
		h.loop = newLoop(h.Viewer)
	}
}

func (h handler) Requested(r *moqt.Request) {
	if !h.authorize(r) {
		return
	}
	switch m := r.Message.(type) {
	case *wire.Subscribe:
		if !h.awaitPublisher(r, m) {
			h.subscribe(r, m)
		}
	case *wire.Fetch:
		h.fetch(r, m)
	case *wire.TrackStatus:
		if _, track := h.findTrack(r, m.Track); track != nil {
			r.Accept(&wire.RequestOK{Params: largestOf(track)})
			r.Finish()
		}
	case *wire.Publish:
		h.acceptFeedback(r, m)
	case *wire.PublishNamespace:
		r.Reject(wire.Uninterested, "this server takes no broadcasts over MOQT")
	default:
		r.Reject(wire.NotSupported, "namespaces cannot be subscribed to; ask for a broadcast's catalog")
	}
}

func (h handler) Received(r *moqt.Request, m wire.Message) {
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
		owner.priority = valueOr(update.Params.Priority, owner.priority)
		r.AcceptUpdate(wire.Params{})
	default:
		r.AcceptUpdate(wire.Params{})
	}
}

func (h handler) Data(r *moqt.Request, d *moqt.Data) {
	if f, is := r.Value.(*feedback); is && d.Kind == moqt.ObjectArrived && d.Object.Status == wire.Normal {
		f.receive(d.Payload)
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
	}
}

// GoingAway needs no action: we make no requests, and the client closes the session.
func (h handler) GoingAway(*wire.GoAway) {}

func valueOr[T any](p *T, fallback T) T {
	if p != nil {
		return *p
	}
	return fallback
}
