// Package relay brings tracks from a MOQT peer into broadcasts: from a publisher
// that has come to our server, or from the upstream of an edge. Each track is
// subscribed to once, while somebody watches it, and its objects stay as they came.
package relay

import (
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

const (
	// sweepInterval is how often tracks that nobody watches are looked for.
	sweepInterval = 250 * time.Millisecond
	// pingInterval is the least time between requests that only ask for a sign of life.
	pingInterval = 100 * time.Millisecond
)

// A puller keeps a session's subscriptions in line with what its routes want.
type puller struct {
	conn    transport.Conn
	session *moqt.Session
	started time.Time
	now     time.Time
	// address returns the name and tokens with which to ask for a track.
	address func(wire.Track) (wire.Track, []wire.Token)

	negotiated mmf.Capabilities
	meter      feedback.Meter
	pulls      []*pull

	packets           uint64
	heardAt, pingedAt time.Time
	ping              *moqt.Request
}

func (p *puller) clock() time.Duration { return p.now.Sub(p.started) }

// Handle passes an input to the session.
func (p *puller) Handle(now time.Time, in moqt.Input) {
	p.now = now
	p.meter.Handle(p.session, p.clock(), in)
}

// follow starts to pull those of a route's tracks that are new.
func (p *puller) follow(route *broadcast.Route, sweptAt *time.Time) {
	if !route.Changed() && p.now.Sub(*sweptAt) < sweepInterval {
		return
	}
	*sweptAt = p.now
	for _, t := range route.Tracks() {
		switch {
		case slices.ContainsFunc(p.pulls, func(l *pull) bool { return l.track.Same(t) }):
		case len(t.Name) > maxTrackName:
			t.Refuse(nameTooLong)
		case len(p.pulls) >= maxPulls:
			t.Refuse(tooManyPulls)
		default:
			p.pulls = append(p.pulls, &pull{puller: p, track: t})
		}
	}
}

// awaitsCatalog reports whether a broadcast's media must wait, as its next
// catalog may say that the tracks are no longer what they were.
func (p *puller) awaitsCatalog(namespace wire.Namespace) bool {
	name := wire.Track{Namespace: namespace, Name: catalog.TrackName}
	return slices.ContainsFunc(p.pulls, func(l *pull) bool { return !l.ready && l.track.FullName().Equal(name) })
}

// step does what is due, and returns how long nothing else will be.
func (p *puller) step() time.Duration {
	if packets := p.conn.Stats().PacketsReceived; packets != p.packets {
		p.packets, p.heardAt = packets, p.now
	}
	wait := sweepInterval
	p.dropWhere(func(l *pull) bool { return l.track.Over(p.now) })
	for _, l := range p.pulls {
		wait = min(wait, l.step())
	}
	return max(wait, time.Millisecond)
}

// provoke makes a peer that is alive send something, if only an acknowledgement.
func (p *puller) provoke(namespace wire.Namespace) {
	if p.now.Sub(p.pingedAt) < pingInterval {
		return
	}
	if p.ping != nil {
		p.ping.Cancel(wire.Cancelled)
	}
	m := new(wire.TrackStatus)
	m.Track, m.Params.Tokens = p.address(wire.Track{Namespace: namespace, Name: catalog.TrackName})
	p.ping, p.pingedAt = p.session.Request(m), p.now
}

// Received is moqt.Handler's. Like Data and Ended, it ignores requests that are not its own.
func (p *puller) Received(r *moqt.Request, m wire.Message) {
	switch owner := r.Value.(type) {
	case *pull:
		owner.received(r, m)
	case *feedback.Track:
		owner.Received(m)
	}
}

// Data is moqt.Handler's.
func (p *puller) Data(r *moqt.Request, d *moqt.Data) {
	if l, is := r.Value.(*pull); is {
		p.meter.Data(p.clock(), d)
		l.data(r, d)
	}
}

// Ended is moqt.Handler's.
func (p *puller) Ended(r *moqt.Request) {
	switch owner := r.Value.(type) {
	case *pull:
		owner.ended(r)
	case *feedback.Track:
		owner.Ended(p.clock())
	}
}

// dropWhere stops some pulls. Their tracks wait for another peer, if they may.
func (p *puller) dropWhere(matches func(*pull) bool) {
	p.pulls = slices.DeleteFunc(p.pulls, func(l *pull) bool {
		if !matches(l) {
			return false
		}
		l.drop()
		return true
	})
}

func (p *puller) dropAll() { p.dropWhere(func(*pull) bool { return true }) }
