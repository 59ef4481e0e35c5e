package relay

import (
	"cmp"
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
	// duplicateRetry is the wait after a SUBSCRIBE has overtaken the cancellation of the one before.
	duplicateRetry = 30 * time.Millisecond
	// joinTimeout is how long viewers wait for the start of the current group.
	joinTimeout = 1500 * time.Millisecond
)

// A pull is the subscription that feeds one track, and the attempts that follow if it fails.
type pull struct {
	*puller
	track   *track
	pushed  bool // by the peer's PUBLISH, so it cannot be asked for again
	retryAt time.Time
	attempt
}

type attempt struct {
	request   *moqt.Request
	writer    *trackWriter // nil until accepted
	subgroups map[moqt.Stream]*broadcast.Writer
	feedback  *feedback.Track
	reports   transport.SendStream
	times     *timeReader // nil if the track's objects have no deadline
	deadline  deadline
	refusal   *wire.RequestError
	done      *wire.PublishDone

	largest    *wire.Location
	properties wire.Properties
	ready      bool

	fetch     *moqt.Request // the joining one, until it ends
	fetchedAt time.Time
	fetched   map[[2]uint64]*broadcast.Writer // by group and subgroup
}

func (l *pull) kind() media.Kind { return l.track.content.kind(l.track.name.Name) }

// step returns how long nothing will be due.
func (l *pull) step() time.Duration {
	if l.request == nil && !l.Now.Before(l.retryAt) {
		if l.kind() != "" && l.awaitsCatalog(l.track.name.Namespace) {
			return sweepInterval
		}
		l.subscribe()
	}
	if l.fetch != nil && l.Now.Sub(l.fetchedAt) > joinTimeout {
		l.endFetch()
	}
	if l.request == nil {
		return l.retryAt.Sub(l.Now)
	}
	return sweepInterval
}

func (l *pull) subscribe() {
	m := new(wire.Subscribe)
	m.Track, m.Params.Tokens = l.address(l.track.name)
	m.Params.Filter = &wire.Filter{Type: wire.LargestObject}
	l.request = l.Request(m)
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
	l.writer = l.track.newWriter()
	l.subgroups = map[moqt.Stream]*broadcast.Writer{}
	l.largest, l.properties = largest, properties
	if kind := l.kind(); l.negotiated.Has(mmf.InputFeedback) && (kind == media.Video || kind == media.Audio) {
		l.feedback = feedback.NewTrack(l.Elapsed(), feedback.Config{
			Session: l.Session, Meter: &l.meter, Scheduler: &l.scheduler,
			Direction: mmf.InputFeedback, Negotiated: l.negotiated, Media: l.track.name,
			Busy: func() bool { return l.reports != nil && l.reports.Busy() },
			OpenUni: func() moqt.Stream {
				l.reports = l.Conn.OpenSend()
				return l.reports
			},
		})
		if largest != nil {
			l.feedback.Join(largest.Group, largest.Object+1)
		}
		l.feedback.Publish()
		if l.negotiated.Has(mmf.InputFeedback) {
			l.times = l.track.content.newTimeReader(l.track.name.Name, l.Conn.Draft().QUICVarints())
		}
	}
	if largest == nil || l.pushed {
		l.endFetch()
		return
	}
	l.fetch, l.fetchedAt = l.Join(l.request), l.Now
	l.fetched = map[[2]uint64]*broadcast.Writer{}
	l.fetch.Value = l
}

func (l *pull) endFetch() {
	if l.fetch != nil {
		l.fetch.Cancel(wire.Cancelled)
	}
	for _, subgroup := range l.fetched {
		subgroup.Close(true)
	}
	l.fetch, l.fetched = nil, nil
	l.ready = true
	l.writer.ready(broadcast.Status{Joined: l.largest, Properties: l.properties, QUICVarints: l.Conn.Draft().QUICVarints()})
}

func (l *pull) data(r *moqt.Request, d *moqt.Data) {
	if l.feedback != nil {
		l.note(r == l.fetch, d)
	}
	switch {
	case r == l.fetch:
		if d.Kind == moqt.ObjectArrived && d.Object.Status == wire.Normal {
			l.addFetched(d)
		}
	case d.Kind == moqt.StreamBegan:
		l.subgroups[d.Stream] = l.track.NewWriter(*d.Header, true)
	case d.Kind == moqt.ObjectArrived:
		header := d.Object
		header.Priority = *cmp.Or(d.Header.Priority, new(uint8(wire.DefaultPriority)))
		l.writer.add(l.subgroups[d.Stream], header, d.Payload)
	case d.Kind != moqt.ObjectBegan:
		l.subgroups[d.Stream].Close(d.Kind == moqt.StreamFinished)
		delete(l.subgroups, d.Stream)
	}
}

// note tells the feedback track what has happened on a stream. A fetched object has no deadline.
func (l *pull) note(fetched bool, d *moqt.Data) {
	now, at := l.Elapsed(), d.Object.Location
	l.feedback.Note(now, fetched, d)
	var place mmf.Media
	if l.times != nil && !fetched {
		place = l.times.read(d)
	}
	if d.Kind != moqt.ObjectArrived || d.Object.Status != wire.Normal {
		return
	}
	late := place.Duration > 0 && l.deadline.missed(now, at.Group, place)
	if late {
		l.feedback.ObjectArrivedLate(now, at.Group, at.Object, place)
	} else {
		l.feedback.ObjectArrived(now, at.Group, at.Object, place)
	}
}

func (l *pull) addFetched(d *moqt.Data) {
	o := d.Object
	key := [2]uint64{o.Group, o.Subgroup}
	if l.fetched[key] == nil {
		if len(l.fetched) == maxFetchedSubgroups {
			return
		}
		l.fetched[key] = l.track.NewWriter(wire.StreamHeader{Group: o.Group, Priority: &o.Priority, HasProperties: true, FirstObject: true}, false)
	}
	l.writer.add(l.fetched[key], o, d.Payload)
}

func (l *pull) ended(r *moqt.Request) {
	if r == l.fetch {
		l.endFetch()
		return
	}
	l.retryAt = l.Now.Add(retryInterval)
	switch {
	case l.writer != nil:
		l.endFetch()
		if l.pushed || l.done != nil && (l.done.Code == wire.TrackEnded || l.done.Code == wire.SubscriptionEnded) {
			l.writer.end()
		}
	case l.refusal == nil:
		l.track.refuse(&wire.RequestError{Code: wire.RequestInternalError, Reason: "The track's publisher gave no answer."})
	case l.refusal.Code == wire.DuplicateSubscription:
		l.retryAt = l.Now.Add(duplicateRetry)
	case l.refusal.Code == wire.Redirected:
		l.track.refuse(&wire.RequestError{Code: wire.DoesNotExist, Reason: "The track has moved to another server."})
	default:
		l.track.refuse(l.refusal)
	}
	l.drop()
}

// drop ends the present attempt.
func (l *pull) drop() {
	if l.feedback != nil {
		l.feedback.Finish(l.Elapsed())
	}
	for _, r := range []*moqt.Request{l.fetch, l.request} {
		if r != nil {
			r.Cancel(wire.Cancelled)
		}
	}
	if l.writer != nil {
		l.writer.leave()
	}
	l.attempt = attempt{}
}
