package delivery

import (
	"fmt"
	"time"

	"github.com/playahead/playahead/internal/abr"
	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/feedback"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/mmf"
)

const (
	// Reports that come closer than these gaps, on one track or in one session, are
	// ignored. The reports that an outage of reportBurst has queued up may come at once.
	trackReportGap   = 25 * time.Millisecond
	sessionReportGap = time.Millisecond
	reportBurst      = 2500 * time.Millisecond
	// A report that took staleAfter longer than the quickest describes the past.
	staleAfter = 500 * time.Millisecond
	// clockDrift is how far the two ends' clocks may drift apart from one report to the next.
	clockDrift = time.Millisecond
	// Larger values than these are shown in the latest report, but reach neither the controller nor the histograms.
	maxAheadMs = 60_000
	maxObjects = 10000
	maxKbps    = 10_000_000
	// A delay of notableDelay here explains late objects in the reports of the next delayEcho. A receiver counts a hole up to two seconds later.
	notableDelay = 150 * time.Millisecond
	delayEcho    = 3 * time.Second
	// After sourceGap, plus the time of two objects, without an object from upstream, a viewer's trouble is the source's.
	sourceGap = 150 * time.Millisecond
)

// A feedbackTrack receives the reports on one subscription.
type feedbackTrack struct {
	sub    *subscription
	latest mmf.Report
	parsed mmf.Report // scratch
	at     time.Time
	limit  rateLimit
	// skew is the least difference seen between the two clocks.
	skew time.Duration
	FeedbackCounts
}

func (s *Sender) acceptFeedback(r *moqt.Request, m *wire.Publish) {
	direction, name, _ := mmf.ParseTrackName(m.Track.Name)
	sub := s.findSubscription(func(sub *subscription) bool {
		return sub.track.Name == name && sub.broadcast.Name == m.Track.Namespace.String()
	})
	switch {
	case !s.control.takes(direction):
		r.Reject(wire.NotSupported, "this feedback was not negotiated in SETUP")
	case sub == nil:
		r.Reject(wire.DoesNotExist, fmt.Sprintf("this session has no subscription to %q", name))
	default:
		sub.feedback = &feedbackTrack{sub: sub}
		r.Value = sub.feedback
		r.Accept(&wire.RequestOK{Params: wire.Params{Priority: new(uint8(feedback.Priority)), Forward: new(true)}})
	}
}

func (a *adaptive) takes(direction mmf.Capabilities) bool {
	return direction == a.direction && a.negotiated.Has(direction)
}

func (a *adaptive) report(f *feedbackTrack, payload []byte) {
	s := a.sender
	withinLimits := f.limit.take(s.now(), trackReportGap) && a.reports.take(s.now(), sessionReportGap)
	if !withinLimits || !f.parse(payload) {
		f.Ignored++
		return
	}
	r := &f.latest
	if !a.negotiated.Has(mmf.OptionalMetrics) {
		r.Metrics = nil
	}
	skew := s.endpoint.Elapsed() - r.Timestamp
	if f.Reports == 0 {
		f.skew = skew
	}
	f.skew = min(skew, f.skew+clockDrift)
	f.at = s.now()
	f.count(r)
	set := f.sub.set
	if set.sourceSilent() {
		set.delayedAt = s.now()
	} else if set.sending == f.sub && skew-f.skew < staleAfter && r.Summary.Total() <= maxObjects {
		a.controller.Report(s.endpoint.Elapsed(), &a.state, a.digest(f.sub, r))
	}
	if s.config.StatusAtReports {
		s.publishStatus()
	}
	s.config.Observer.Reported(&s.status, f.sub.track.Name, r)
}

// parse makes a report the latest, unless it is malformed or out of sequence.
func (f *feedbackTrack) parse(payload []byte) (ok bool) {
	if len(payload) > mmf.MaxSize || f.parsed.Parse(payload) != nil || f.Reports > 0 && f.parsed.Sequence <= f.latest.Sequence {
		return false
	}
	if f.Reports > 0 {
		f.Missed += min(f.parsed.Sequence-f.latest.Sequence-1, maxObjects)
	}
	f.latest, f.parsed = f.parsed, f.latest
	return true
}

func (f *feedbackTrack) count(r *mmf.Report) {
	f.Reports++
	f.Late += min(r.Summary.Late, maxObjects)
	f.Lost += min(r.Summary.Lost, maxObjects)
	if ahead, has := r.Metric(mmf.MetricPlayoutAheadMS); has && ahead == 0 {
		f.StalledReports++
	}
}

// sourceSilent reports whether nothing is coming from upstream on the track that the set sends.
func (set *switchingSet) sourceSilent() bool {
	if set.sending == nil || !set.sending.track.Relayed {
		return false
	}
	t := set.sending.track
	return set.sender.since(t.WrittenAt()) > sourceGap+time.Duration(2*float64(time.Second)/max(t.Rates().Objects, 1))
}

// digest reads a report against what was published and when.
func (a *adaptive) digest(sub *subscription, r *mmf.Report) abr.Report {
	d := abr.Report{
		Leading: a.leads(sub.set), Delayed: a.sender.since(sub.set.delayedAt) < delayEcho,
		OnTime: int(r.Summary.Received), Missed: int(r.Summary.Late + r.Summary.Lost),
		Drift: r.Summary.InterArrivalDelta.Seconds() * sub.track.Rates().Objects,
	}
	if kbps, has := r.Metric(mmf.MetricBandwidthKbps); has && kbps <= maxKbps {
		_, d.SourceLimited = r.Metric(mmf.MetricSourceLimited)
		d.Estimate = float64(kbps) * 1e3 * onTheWire
	}
	id, named := r.Metric(mmf.MetricGroup)
	if group, retained := sub.track.GroupFrom(id); named && retained && group.ID == id {
		a.readArrivals(&d, r, group)
	}
	return d
}

// readArrivals finds how long a report's objects took, and how long the newest has until it is played.
func (a *adaptive) readArrivals(d *abr.Report, r *mmf.Report, group broadcast.Group) {
	ms, _ := r.Metric(mmf.MetricPlayoutAheadMS)
	playing := ms > 0 && ms <= maxAheadMs
	for _, e := range r.Entries {
		o, exists := objectOf(group, e.ObjectID)
		if !exists || e.Status != mmf.Received {
			continue
		}
		published := a.sender.endpoint.Clock(o.Published)
		if !d.HasTransit || e.Arrival-published < d.Transit {
			d.Transit, d.HasTransit = e.Arrival-published, true
		}
		d.Playout, d.HasPlayout = r.Timestamp+time.Duration(ms)*time.Millisecond-o.Duration-published, playing
	}
}

func objectOf(g broadcast.Group, id uint64) (broadcast.Object, bool) {
	objects, _ := g.Extent()
	index := g.Index(id)
	if index >= objects {
		return broadcast.Object{}, false
	}
	o, err := g.Object(index)
	return o, err == nil && o.Header.Object == id
}

// A rateLimit spaces reports. Its zero value has a whole reportBurst left.
type rateLimit struct{ next time.Time }

func (l *rateLimit) take(now time.Time, gap time.Duration) bool {
	if earliest := now.Add(-reportBurst); l.next.Before(earliest) {
		l.next = earliest
	}
	if l.next.After(now) {
		return false
	}
	l.next = l.next.Add(gap)
	return true
}
