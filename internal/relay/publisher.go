package relay

import (
	"context"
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

// A Publisher is the role in which the peer of a server's session publishes. The
// session's goroutine owns it, and passes on the inputs and the handler's calls.
type Publisher struct {
	puller
	registry *broadcast.Registry
	log      *slog.Logger
	claims   []*claim
}

// NewPublisher returns a role that does nothing until the first Offer.
func NewPublisher(e *transport.Endpoint, registry *broadcast.Registry, log *slog.Logger) *Publisher {
	sameName := func(t wire.Track) (wire.Track, []wire.Token) { return t, nil }
	return &Publisher{puller: puller{Endpoint: e, address: sameName}, registry: registry, log: log}
}

// Negotiate takes the MMF capabilities of the session.
func (p *Publisher) Negotiate(negotiated mmf.Capabilities) { p.negotiated = negotiated }

// Offer takes a PUBLISH_NAMESPACE or PUBLISH of a peer that may publish.
func (p *Publisher) Offer(r *moqt.Request, namespace wire.Namespace) {
	i := slices.IndexFunc(p.claims, func(c *claim) bool { return slices.Equal(c.namespace, namespace) })
	if i < 0 && len(p.claims) == maxClaims {
		r.Reject(wire.ExcessiveLoad, "a session may publish in at most 16 namespaces")
		return
	}
	if i < 0 {
		i = len(p.claims)
		p.claims = append(p.claims, newClaim(p.registry, namespace, p.Wake))
	}
	p.SetLimits(limits)
	c := p.claims[i]
	r.Value = c
	c.waiting = append(c.waiting, r)
}

// Publishes reports whether the peer holds a namespace, or waits for one.
func (p *Publisher) Publishes() bool { return len(p.claims) > 0 }

// Owns reports whether a request is one of this role's.
func (p *Publisher) Owns(r *moqt.Request) bool {
	switch r.Value.(type) {
	case *claim, *pull, *feedback.Track:
		return true
	}
	return false
}

// Received is that of moqt.Handler.
func (p *Publisher) Received(r *moqt.Request, m wire.Message) {
	_, isClaim := r.Value.(*claim)
	_, isUpdate := m.(*wire.RequestUpdate)
	switch {
	case !isClaim:
		p.puller.Received(r, m)
	case !r.Established():
		r.Reject(wire.RequestInternalError, "the request went on before it was answered")
		p.Ended(r)
	case isUpdate:
		r.AcceptUpdate(wire.Params{})
	}
}

// Ended is that of moqt.Handler. A namespace that is withdrawn takes no new
// subscriptions, while those that it has go on.
func (p *Publisher) Ended(r *moqt.Request) {
	c, isClaim := r.Value.(*claim)
	if !isClaim {
		p.puller.Ended(r)
		return
	}
	c.waiting = slices.DeleteFunc(c.waiting, func(w *moqt.Request) bool { return w == r })
	if r == c.announcement {
		p.end(c)
		p.claims = slices.DeleteFunc(p.claims, func(other *claim) bool { return other == c })
	}
}

func (p *Publisher) end(c *claim) {
	c.ownership.End()
	c.giveUp()
	p.log.Info("the broadcast has ended", "broadcast", c.namespace.String())
}

// Step does what is due, and returns how long nothing else will be.
func (p *Publisher) Step() time.Duration {
	if len(p.claims)+len(p.pulls) == 0 {
		return transport.MaxIdle
	}
	p.Listen()
	p.claims = slices.DeleteFunc(p.claims, p.serve)
	return p.step()
}

// serve does what is due for a claim, and reports whether the claim is over.
func (p *Publisher) serve(c *claim) (over bool) {
	select {
	case <-c.decided:
	default:
		return false
	}
	if c.err != nil {
		p.log.Warn("refused a publisher", "broadcast", c.namespace.String(), "why", c.err.Error())
		c.refuse(c.err)
		return true
	}
	if !c.live {
		c.live = true
		p.log.Info("a broadcast is live", "broadcast", c.namespace.String())
	}
	if cause := context.Cause(c.ownership.Context()); cause != nil {
		p.dismiss(c, cause)
		return true
	}
	for _, r := range c.waiting {
		p.accept(c, r)
	}
	c.waiting = nil
	if p.sweepIsDue(c.route, c.sweptAt) {
		c.sweptAt = p.Now
		p.pullNew(append(c.content.sweep(c.route, p.Now), c.route.sweep(p.Now)...))
	}
	if c.announcement == nil && !slices.ContainsFunc(p.pulls, c.covers) {
		p.end(c)
		return true
	}
	c.hear(p.HeardAt)
	if c.contested() {
		p.ping(c.namespace)
	}
	return false
}

func (p *Publisher) dismiss(c *claim, cause error) {
	p.log.Warn("lost a publisher", "broadcast", c.namespace.String(), "cause", cause.Error())
	c.refuse(cause)
	p.dropWhere(c.covers)
	if c.announcement != nil {
		c.announcement.Cancel(wire.Cancelled)
	}
}

func (p *Publisher) accept(c *claim, r *moqt.Request) {
	if m, isTrack := r.Message.(*wire.Publish); isTrack {
		p.acceptTrack(c, r, m)
		return
	}
	if c.announcement != nil {
		r.Reject(wire.Uninterested, "this session has already announced the namespace")
		return
	}
	c.announcement = r
	c.route.announced.Store(true)
	c.ownership.RouteBelow(c.route)
	r.Accept(&wire.RequestOK{})
	// A peer without Input Feedback may have no catalog, so it is asked only for what a viewer wants.
	if p.negotiated.Has(mmf.InputFeedback) {
		if t := c.content.push(catalog.TrackName); t != nil {
			t.keep()
		}
	}
}

func (p *Publisher) acceptTrack(c *claim, r *moqt.Request, m *wire.Publish) {
	if len(m.Properties) > maxProperties {
		r.RejectWith(propertiesTooLarge)
		return
	}
	t := c.content.push(m.Track.Name)
	if t == nil {
		r.Reject(wire.ExcessiveLoad, "the namespace has too many tracks")
		return
	}
	p.dropWhere(func(l *pull) bool { return l.track == t })
	t.keep()
	l := &pull{puller: &p.puller, track: t, pushed: true, attempt: attempt{request: r}}
	r.Value = l
	p.pulls = append(p.pulls, l)
	r.Accept(&wire.RequestOK{Params: wire.Params{Forward: new(true)}})
	l.begin(m.Params.Largest, m.Properties)
}

// Release follows the session's end. A broadcast that has a catalog, and is not
// complete, waits for its next publisher.
func (p *Publisher) Release() {
	p.dropAll()
	for _, c := range p.claims {
		c.giveUp()
		<-c.decided
		if c.live {
			p.log.Info("a publisher has left", "broadcast", c.namespace.String())
		}
		if c.err == nil {
			c.ownership.Leave()
		}
	}
}
