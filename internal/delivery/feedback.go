package delivery

import (
	"fmt"
	"time"

	"github.com/playahead/playahead/internal/abr"
	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/mmf"
)

const (
	// feedbackPriority is below that of media (MMF section 4.4).
	feedbackPriority = 192
	// Reports that come closer than this, on one track or in one session, are
	// ignored, after a burst of what an outage of reportBurst queues up.
	trackReportGap   = 25 * time.Millisecond
	sessionReportGap = time.Millisecond
	reportBurst      = 2500 * time.Millisecond
	// A report that took staleAfter longer than the quickest describes the past.
	staleAfter = 500 * time.Millisecond
	// Beyond these a report is absurd, and only shown.
	maxAhead   = time.Minute
	maxObjects = 10000
	// An object counts as lost once it has existed for lostAfter beyond the round
	// trip. Before that it is in repair, or the source has not made it yet.
	lostAfter = 150 * time.Millisecond
)

// feedback is the feedback track of one subscription.
type feedback struct {
	sub       *subscription
	report    mmf.Report // the latest
	parsed    mmf.Report
	at        time.Time
	allowance allowance
	// skew is the least difference seen between the two clocks.
	skew time.Duration
	FeedbackCounts
}

func (v *Viewer) acceptFeedback(r *moqt.Request, m *wire.Publish) {
	direction, media, _ := mmf.ParseTrackName(m.Track.Name)
	sub := v.findSubscription(func(sub *subscription) bool {
		return sub.track.Name == media && sub.broadcast.Name == m.Track.Namespace.String()
	})
	switch {
	case !v.negotiated.Has(direction) || (direction == mmf.InputFeedback) != (v.announcer != nil):
		r.Reject(wire.NotSupported, "this feedback was not negotiated in SETUP")
	case sub == nil:
		r.Reject(wire.DoesNotExist, fmt.Sprintf("this session has no subscription to %q", media))
	default:
		sub.feedback = &feedback{sub: sub}
		r.Value = sub.feedback
		r.Accept(&wire.RequestOK{Params: wire.Params{Priority: new(uint8(feedbackPriority)), Forward: new(true)}})
	}
}

func (f *feedback) receive(payload []byte) {
	v := f.sub.lane.viewer
	admitted := f.allowance.take(v.now, trackReportGap) && v.reports.take(v.now, sessionReportGap)
	if !admitted || len(payload) > mmf.MaxSize || f.parsed.Parse(payload) != nil || f.Reports > 0 && f.parsed.Sequence <= f.report.Sequence {
		f.Ignored++
		return
	}
	if f.report, f.parsed = f.parsed, f.report; !v.negotiated.Has(mmf.OptionalMetrics) {
		f.report.Metrics = nil
	}
	r := &f.report
	skew := v.clock(v.now) - r.Timestamp
	if f.Reports == 0 {
		f.skew = skew
	}
	// Creeping up lets two clocks run at slightly different speeds.
	f.at, f.skew = v.now, min(skew, f.skew+time.Millisecond)
	f.count(r)
	if f.sub.lane.describedBy(f.sub, r) && skew-f.skew < staleAfter && r.Summary.Total() <= maxObjects {
		v.loop.controller.Report(v.clock(v.now), f.digest(r))
	}
	if v.config.StatusAtReports {
		v.publishStatus()
	}
	v.config.Observer.Reported(f.sub.track.Name, r)
}

// describedBy reports whether r tells how the lane's unbroken delivery is going.
func (l *lane) describedBy(sub *subscription, r *mmf.Report) bool {
	if u := l.viewer.loop.uplink; u != nil && !u.isTop(l) {
		return false
	}
	if l.sourceSilent() {
		l.resumed = max(l.resumed, l.nextGroup)
		return false
	}
	group, named := r.Metric(mmf.MetricGroup)
	pastHole := l.nextGroup > l.resumed+1 && (!named || group > l.resumed)
	return l.sending == sub && l.reduced == 0 && (l.kind != media.Video || pastHole)
}

// An allowance limits the rate of reports. Its zero value has a whole burst left.
type allowance struct{ next time.Time }

func (a *allowance) take(now time.Time, gap time.Duration) bool {
	if earliest := now.Add(-reportBurst); a.next.Before(earliest) {
		a.next = earliest
	}
	if a.next.After(now) {
		return false
	}
	a.next = a.next.Add(gap)
	return true
}

func (f *feedback) count(r *mmf.Report) {
	f.Reports++
	f.Late += min(r.Summary.Late, maxObjects)
	f.Lost += min(r.Summary.Lost, maxObjects)
	if ahead, has := r.Metric(mmf.MetricPlayoutAheadMS); has && ahead == 0 {
		f.StalledReports++
	}
}

// digest reads a report against what was published and when.
func (f *feedback) digest(r *mmf.Report) abr.Report {
	v, track := f.sub.lane.viewer, f.sub.track
	d := abr.Report{
		Video: track.Kind == media.Video, OnTime: int(r.Summary.Received), Late: int(r.Summary.Late), Lost: int(r.Summary.Lost),
		Drift: r.Summary.InterArrivalDelta.Seconds() * track.Rates().Objects,
	}
	if ms, has := r.Metric(mmf.MetricPlayoutAheadMS); has && ms <= uint64(maxAhead.Milliseconds()) {
		d.Playing, d.Ahead = true, time.Duration(ms)*time.Millisecond
	}
	if kbps, has := r.Metric(mmf.MetricBandwidthKbps); has {
		_, d.SourceLimited = r.Metric(mmf.MetricSourceLimited)
		d.Estimate = float64(kbps) * 1e3 * onTheWire
	}
	id, named := r.Metric(mmf.MetricGroup)
	if !named {
		return d
	}
	d.Lost = 0
	group, retained := track.GroupFrom(id)
	if !retained || group.ID != id {
		return d
	}
	rtt, gaps := v.loop.state.Path.SmoothedRTT, false
	var newest broadcast.Object
	for _, e := range r.Entries {
		o, exists := objectOf(group, e.ObjectID)
		switch {
		case !exists:
		case e.Status == mmf.Received && v.loop.uplink != nil:
			d.Playing, d.Ahead = true, v.loop.uplink.ahead(v.clock(o.Published), e)
		case e.Status == mmf.Received:
			newest = o
		case e.Status != mmf.ReceivedLate:
			if gaps = true; v.now.Sub(o.Published) > rtt+lostAfter {
				d.Lost++
			}
		}
	}
	if d.Ahead > 0 && !gaps && newest.Payload != nil {
		budget := v.now.Sub(newest.Published) - v.loop.state.Path.MinRTT/2 + d.Ahead - newest.Duration
		v.loop.budget += (max(budget, minBudget) - v.loop.budget) / 8
	}
	return d
}

func objectOf(g broadcast.Group, id uint64) (broadcast.Object, bool) {
	objects, _ := g.Extent()
	index := g.Index(id)
	if index >= objects {
		return broadcast.Object{}, false
	}
	o, err := g.Object(index)
	return o, err == nil && (o.Header == nil || o.Header.Object == id)
}
