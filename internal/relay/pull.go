package relay

import (
	"time"

	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/feedback"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/transport"
	"github.com/playahead/playahead/mmf"
)

const (
	// retryInterval is the wait before a track that has viewers is asked for again.
	retryInterval = 500 * time.Millisecond
	// duplicateRetry is that after a SUBSCRIBE has overtaken the cancellation of the one before.
	duplicateRetry = 30 * time.Millisecond
	// joinPatience is how long viewers wait for the start of the current group.
	joinPatience = 1500 * time.Millisecond
)

// A pull is the subscription that feeds one track, and those that follow if it fails.
type pull struct {
	*puller
	track   *broadcast.Track
	pushed  bool // by the peer's PUBLISH, so it cannot be asked for again
	retryAt time.Time
	attempt
}

type attempt struct {
	request  *moqt.Request
	intake   *broadcast.Intake // nil until accepted
	runs     map[moqt.Stream]*broadcast.Run
	feedback *feedback.Track
	reports  transport.SendStream
	refusal  *wire.RequestError
	done     *wire.PublishDone

	largest    *wire.Location
	properties wire.Properties
	ready      bool

	fetch       *moqt.Request // the joining one, until it ends
	fetchedAt   time.Time
	fetchedRuns map[[2]uint64]*broadcast.Run // by group and subgroup
}

func (l *pull) step() time.Duration {
	if l.request == nil && !l.now.Before(l.retryAt) {
		if l.track.Kind != "" && l.awaitsCatalog(l.track.FullName().Namespace) {
			return sweepInterval
		}
		l.subscribe()
	}
	if l.fetch != nil && l.now.Sub(l.fetchedAt) > joinPatience {
		l.endFetch()
	}
	switch {
	case l.request == nil:
		return l.retryAt.Sub(l.now)
	case l.feedback != nil && (l.reports == nil || l.clock() < l.feedback.NextDue() || !l.reports.Busy()):
		return l.feedback.Tick(l.clock()) - l.clock()
	}
	return sweepInterval
}

func (l *pull) subscribe() {
	m := new(wire.Subscribe)
	m.Track, m.Params.Tokens = l.address(l.track.FullName())
	m.Params.Filter = &wire.Filter{Type: wire.LargestObject}
	l.request = l.session.Request(m)
	l.request.Value = l
}

func (l *pull) received(r *moqt.Request, m wire.Message) {
	if r != l.request {
		return
	}
	switch m := m.(type) {
	case *wire.SubscribeOK:
		if len(m.Properties) <= maxProperties {
			l.begin(m.Params.Largest, m.Properties)
		} else {
			l.refusal = propertiesTooLarge
			l.ended(r)
		}
	case *wire.RequestError:
		l.refusal = m
	case *wire.PublishDone:
		l.done = m
	case *wire.RequestUpdate:
		r.AcceptUpdate(wire.Params{})
	}
}

// begin takes an established subscription. It joins only now, and only if there
// is anything to join, because not every publisher knows FETCH.
func (l *pull) begin(largest *wire.Location, properties wire.Properties) {
	l.intake, l.runs = l.track.Intake(), map[moqt.Stream]*broadcast.Run{}
	l.largest, l.properties = largest, properties
	if l.track.Kind == media.Video || l.track.Kind == media.Audio {
		l.feedback = feedback.NewTrack(l.clock(), feedback.Config{
			Session: l.session, Meter: &l.meter, Direction: mmf.InputFeedback, Negotiated: l.negotiated, Media: l.track.FullName(),
			OpenUni: func() moqt.Stream {
				l.reports = l.conn.OpenSend()
				return l.reports
			},
		})
		if largest != nil {
			l.feedback.Join(largest.Group, largest.Object+1)
		}
		l.feedback.Publish()
	}
	if largest == nil || l.pushed {
		l.endFetch()
		return
	}
	l.fetch, l.fetchedAt, l.fetchedRuns = l.session.Join(l.request), l.now, map[[2]uint64]*broadcast.Run{}
	l.fetch.Value = l
}

func (l *pull) endFetch() {
	if l.fetch != nil {
		l.fetch.Cancel(wire.Cancelled)
	}
	for _, run := range l.fetchedRuns {
		run.Close(true)
	}
	l.fetch, l.fetchedRuns, l.ready = nil, nil, true
	l.intake.Ready(broadcast.Upstream{Joined: l.largest, Properties: l.properties, QUICVarints: l.conn.Draft().QUICVarints()})
}

func (l *pull) data(r *moqt.Request, d *moqt.Data) {
	if l.feedback != nil {
		l.feedback.Note(l.clock(), r == l.fetch, d)
		if d.Kind == moqt.ObjectArrived && d.Object.Status == wire.Normal {
			l.feedback.ObjectArrived(l.clock(), d.Object.Group, d.Object.Object, mmf.Media{})
		}
	}
	switch {
	case r == l.fetch:
		if d.Kind == moqt.ObjectArrived && d.Object.Status == wire.Normal {
			l.addFetched(d)
		}
	case d.Kind == moqt.StreamBegan:
		l.runs[d.Stream] = l.intake.Run(*d.Header, false)
	case d.Kind == moqt.ObjectArrived:
		l.runs[d.Stream].Add(d.Object, d.Payload)
	case d.Kind != moqt.ObjectBegan:
		l.runs[d.Stream].Close(d.Kind == moqt.StreamFinished)
		delete(l.runs, d.Stream)
	}
}

func (l *pull) addFetched(d *moqt.Data) {
	o := d.Object
	key := [2]uint64{o.Group, o.Subgroup}
	if l.fetchedRuns[key] == nil {
		if len(l.fetchedRuns) == maxFetchedRuns {
			return
		}
		l.fetchedRuns[key] = l.intake.Run(wire.StreamHeader{Group: o.Group, Priority: &o.Priority, HasProperties: true, FirstObject: true}, true)
	}
	l.fetchedRuns[key].Add(o, d.Payload)
}

func (l *pull) ended(r *moqt.Request) {
	if r == l.fetch {
		l.endFetch()
		return
	}
	l.retryAt = l.now.Add(retryInterval)
	switch {
	case l.intake != nil:
		if l.endFetch(); l.pushed || l.done != nil && (l.done.Code == wire.TrackEnded || l.done.Code == wire.SubscriptionEnded) {
			l.intake.End()
		}
	case l.refusal == nil:
		l.track.Refuse(&wire.RequestError{Code: wire.RequestInternalError, Reason: "The track's publisher gave no answer."})
	case l.refusal.Code == wire.DuplicateSubscription:
		l.retryAt = l.now.Add(duplicateRetry)
	case l.refusal.Code == wire.Redirected:
		l.track.Refuse(&wire.RequestError{Code: wire.DoesNotExist, Reason: "The track has moved to another server."})
	default:
		l.track.Refuse(l.refusal)
	}
	l.drop()
}

// drop ends the present attempt.
func (l *pull) drop() {
	if l.feedback != nil {
		l.feedback.Finish(l.clock())
	}
	for _, r := range []*moqt.Request{l.fetch, l.request} {
		if r != nil {
			r.Cancel(wire.Cancelled)
		}
	}
	if l.intake != nil {
		l.intake.Leave()
	}
	l.attempt = attempt{}
}
