package relay

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"time"

	"github.com/playahead/playahead/catalog"
	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/feedback"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/transport"
	"github.com/playahead/playahead/mmf"
)

// A Door is how a session's peer may come to publish.
type Door struct {
	Broadcasts *broadcast.Registry
	// Admit returns the refusal of a peer that presents these tokens, or nil.
	Admit func([]wire.Token) *wire.RequestError
	Log   *slog.Logger
}

// An Ingress takes what the peer of a server's session publishes. The session's
// goroutine owns it, and passes on its inputs and the handler's calls.
type Ingress struct {
	puller
	door   Door
	wake   chan<- struct{}
	claims []*claim
}

// A claim is the peer's hold on a namespace, or its wait for that.
type claim struct {
	namespace wire.Namespace
	waiting   []*moqt.Request // PUBLISH_NAMESPACE and PUBLISH, until it is decided
	decided   chan decision
	giveUp    context.CancelFunc

	route        *broadcast.Route
	announcement *moqt.Request
	sweptAt      time.Time
}

type decision struct {
	route *broadcast.Route
	err   error
}

// NewIngress takes a session whose clock began at started. It sends on wake when Step is due.
func NewIngress(door Door, conn transport.Conn, session *moqt.Session, started time.Time, negotiated mmf.Capabilities, wake chan<- struct{}) *Ingress {
	return &Ingress{door: door, wake: wake, puller: puller{
		conn: conn, session: session, started: started, now: time.Now(), negotiated: negotiated,
		address: func(t wire.Track) (wire.Track, []wire.Token) { return t, nil },
	}}
}

// Offer takes the peer's PUBLISH_NAMESPACE or PUBLISH for a namespace, and the tokens that apply to it.
func (in *Ingress) Offer(r *moqt.Request, namespace wire.Namespace, tokens []wire.Token) {
	if refusal := in.door.Admit(tokens); refusal != nil {
		r.RejectWith(refusal)
		return
	}
	i := slices.IndexFunc(in.claims, func(c *claim) bool { return c.covers(namespace) })
	if i < 0 && len(in.claims) == maxClaims {
		r.Reject(wire.ExcessiveLoad, "a session may publish in at most 16 namespaces")
		return
	}
	if i < 0 {
		i, in.claims = len(in.claims), append(in.claims, in.claim(namespace))
	}
	in.session.SetLimits(limits)
	r.Value, in.claims[i].waiting = in.claims[i], append(in.claims[i].waiting, r)
}

// Publishes reports whether the peer holds a namespace, or waits for one.
func (in *Ingress) Publishes() bool { return len(in.claims) > 0 }

func (c *claim) covers(namespace wire.Namespace) bool { return slices.Equal(c.namespace, namespace) }

// claim does not wait, as the name's present publisher may take a second to be found dead.
func (in *Ingress) claim(namespace wire.Namespace) *claim {
	ctx, cancel := context.WithCancel(context.Background())
	c := &claim{namespace: namespace, decided: make(chan decision, 1), giveUp: cancel}
	go func() {
		route, err := in.door.Broadcasts.ClaimRoute(ctx, namespace, in.wake)
		c.decided <- decision{route, err}
		select {
		case in.wake <- struct{}{}:
		default:
		}
	}()
	return c
}

// Received is moqt.Handler's, and reports whether the request is the Ingress's.
func (in *Ingress) Received(r *moqt.Request, m wire.Message) (ours bool) {
	switch r.Value.(type) {
	case *claim:
		if _, isUpdate := m.(*wire.RequestUpdate); isUpdate && r.Established() {
			r.AcceptUpdate(wire.Params{})
		} else if !r.Established() {
			r.Reject(wire.RequestInternalError, "the request went on before it was answered")
			in.Ended(r)
		}
	case *pull, *feedback.Track:
		in.puller.Received(r, m)
	default:
		return false
	}
	return true
}

// Ended is moqt.Handler's. A namespace that is withdrawn takes no new
// subscriptions, while those that it has go on.
func (in *Ingress) Ended(r *moqt.Request) {
	c, is := r.Value.(*claim)
	if !is {
		in.puller.Ended(r)
		return
	}
	if c.waiting = slices.DeleteFunc(c.waiting, func(w *moqt.Request) bool { return w == r }); r == c.announcement {
		in.end(c)
		in.claims = slices.DeleteFunc(in.claims, func(other *claim) bool { return other == c })
	}
}

func (in *Ingress) end(c *claim) {
	c.route.Publisher().End()
	c.giveUp()
	in.door.Log.Info("the broadcast has ended", "broadcast", c.namespace.String())
}

// Step does what is due, and returns how long nothing else will be.
func (in *Ingress) Step(now time.Time) time.Duration {
	in.now = now
	in.claims = slices.DeleteFunc(in.claims, func(c *claim) bool { return !in.serve(c) })
	return in.step()
}

// serve reports whether the claim is still held or awaited.
func (in *Ingress) serve(c *claim) bool {
	if c.route == nil {
		select {
		case d := <-c.decided:
			if c.route = d.route; d.err != nil {
				in.door.Log.Warn("refused a publisher", "broadcast", c.namespace.String(), "why", d.err.Error())
				c.refuse(d.err)
				return false
			}
			in.door.Log.Info("a broadcast is live", "broadcast", c.namespace.String())
		default:
			return true
		}
	}
	if cause := context.Cause(c.route.Publisher().Context()); cause != nil {
		in.dismiss(c, cause)
		return false
	}
	for _, r := range c.waiting {
		in.accept(c, r)
	}
	c.waiting = nil
	if in.follow(c.route, &c.sweptAt); c.announcement == nil && !slices.ContainsFunc(in.pulls, c.owns) {
		in.end(c)
		return false
	}
	if c.route.Alive(in.heardAt) {
		in.provoke(c.namespace)
	}
	return true
}

func (c *claim) owns(l *pull) bool {
	namespace := l.track.FullName().Namespace
	return c.covers(namespace[:min(len(namespace), len(c.namespace))])
}

func (c *claim) refuse(err error) {
	c.giveUp()
	code := wire.Uninterested
	if errors.Is(err, broadcast.ErrFull) {
		code = wire.ExcessiveLoad
	}
	for _, r := range c.waiting {
		r.Reject(code, err.Error())
	}
}

func (in *Ingress) dismiss(c *claim, cause error) {
	in.door.Log.Warn("lost a publisher", "broadcast", c.namespace.String(), "cause", cause.Error())
	c.refuse(cause)
	in.dropWhere(c.owns)
	if c.announcement != nil {
		c.announcement.Cancel(wire.Cancelled)
	}
}

func (in *Ingress) accept(c *claim, r *moqt.Request) {
	switch m, isTrack := r.Message.(*wire.Publish); {
	case isTrack:
		in.acceptTrack(c, r, m)
	case c.announcement != nil:
		r.Reject(wire.Uninterested, "this session has already announced the namespace")
	default:
		c.announcement = r
		c.route.Announce()
		r.Accept(&wire.RequestOK{})
		// Any other peer may have no catalog, so it is asked only for what a viewer wants.
		if in.negotiated.Has(mmf.InputFeedback) {
			if t := c.route.Push(catalog.TrackName); t != nil {
				t.Keep()
			}
		}
	}
}

func (in *Ingress) acceptTrack(c *claim, r *moqt.Request, m *wire.Publish) {
	if len(m.Properties) > maxProperties {
		r.RejectWith(propertiesTooLarge)
		return
	}
	t := c.route.Push(m.Track.Name)
	if t == nil {
		r.Reject(wire.ExcessiveLoad, "the namespace has too many tracks")
		return
	}
	in.dropWhere(func(l *pull) bool { return l.track.Same(t) })
	t.Keep()
	l := &pull{puller: &in.puller, track: t, pushed: true, attempt: attempt{request: r}}
	r.Value, in.pulls = l, append(in.pulls, l)
	r.Accept(&wire.RequestOK{Params: wire.Params{Forward: new(true)}})
	l.begin(m.Params.Largest, m.Properties)
}

// Close follows the session's end. A broadcast that has a catalog, and is not
// complete, waits for its next publisher.
func (in *Ingress) Close() {
	in.dropAll()
	for _, c := range in.claims {
		if c.giveUp(); c.route == nil {
			c.route = (<-c.decided).route
		} else {
			in.door.Log.Info("a publisher has left", "broadcast", c.namespace.String())
		}
		if c.route != nil {
			c.route.Publisher().Leave()
		}
	}
}
