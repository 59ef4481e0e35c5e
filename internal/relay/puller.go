// Package relay brings tracks from a MOQT peer into broadcasts: from a publisher
// that has come to our server, or from the upstream of an edge. Each track is
// subscribed to once, while somebody watches it. Its objects, numbers and name
// stay as they came.
package relay

import (
	"slices"
	"time"

	"github.com/playahead/playahead/catalog"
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
	*transport.Endpoint
	// address returns the name and tokens with which to ask for a track.
	address func(wire.Track) (wire.Track, []wire.Token)

	negotiated mmf.Capabilities
	meter      feedback.Meter
	scheduler  feedback.Scheduler
	pulls      []*pull

	lastPing *moqt.Request
	pingedAt time.Time
}

// Input implements transport.Driver. It measures the bandwidth while anything is pulled.
func (p *puller) Input(in moqt.Input) {
	if len(p.pulls) == 0 {
		p.Handle(p.Elapsed(), in)
	} else {
		p.meter.Handle(p.Session, p.Elapsed(), in)
	}
}

func (p *puller) sweepIsDue(r *route, sweptAt time.Time) bool {
	return r.changed.Swap(false) || p.Now.Sub(sweptAt) >= sweepInterval
}

// pullNew starts to pull those of the tracks that are not being pulled.
func (p *puller) pullNew(tracks []*track) {
	for _, t := range tracks {
		switch {
		case slices.ContainsFunc(p.pulls, func(l *pull) bool { return l.track == t }):
		case len(t.name.Name) > maxTrackName:
			t.refuse(nameTooLong)
		case len(p.pulls) >= maxPulls:
			t.refuse(tooManyPulls)
		default:
			p.pulls = append(p.pulls, &pull{puller: p, track: t})
		}
	}
}

// awaitsCatalog reports whether a broadcast's media must wait, as its next
// catalog may say that the tracks are no longer what they were.
func (p *puller) awaitsCatalog(namespace wire.Namespace) bool {
	name := wire.Track{Namespace: namespace, Name: catalog.TrackName}
	return slices.ContainsFunc(p.pulls, func(l *pull) bool { return !l.ready && l.track.name.Equal(name) })
}

// step does what is due, and returns how long nothing else will be.
func (p *puller) step() time.Duration {
	for _, l := range p.pulls {
		l.track.expire(p.Now)
	}
	p.dropWhere(func(l *pull) bool { return l.track.Ended() })
	wait := sweepInterval
	for _, l := range p.pulls {
		wait = min(wait, l.step())
	}
	now := p.Elapsed()
	wait = min(wait, p.scheduler.Tick(now)-now)
	return max(wait, time.Millisecond)
}

// ping makes a peer that is alive send something, if only an acknowledgement.
func (p *puller) ping(namespace wire.Namespace) {
	if p.Now.Sub(p.pingedAt) < pingInterval {
		return
	}
	if p.lastPing != nil {
		p.lastPing.Cancel(wire.Cancelled)
	}
	m := new(wire.TrackStatus)
	m.Track, m.Params.Tokens = p.address(wire.Track{Namespace: namespace, Name: catalog.TrackName})
	p.lastPing, p.pingedAt = p.Request(m), p.Now
}

// Received is that of moqt.Handler. Like Data and Ended, it ignores requests that are not its own.
func (p *puller) Received(r *moqt.Request, m wire.Message) {
	switch owner := r.Value.(type) {
	case *pull:
		owner.received(r, m)
	case *feedback.Track:
		owner.Received(m)
	}
}

// Data is that of moqt.Handler.
func (p *puller) Data(r *moqt.Request, d *moqt.Data) {
	if l, is := r.Value.(*pull); is {
		p.meter.Data(p.Elapsed(), d)
		l.data(r, d)
	}
}

// Ended is that of moqt.Handler.
func (p *puller) Ended(r *moqt.Request) {
	switch owner := r.Value.(type) {
	case *pull:
		owner.ended(r)
	case *feedback.Track:
		owner.Ended(p.Elapsed())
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
