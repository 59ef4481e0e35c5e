package mmf

import (
	"errors"
	"time"

	"github.com/playahead/playahead/internal/parse/varint"
)

const (
	// minReportInterval and maxReportInterval bound the cadence (section 7.3).
	minReportInterval = 50 * time.Millisecond
	maxReportInterval = 2 * time.Second
	// heartbeatInterval is in the middle of the draft's range, so that a late timer still meets the range.
	heartbeatInterval = 750 * time.Millisecond
	// settableMetrics leaves a report of 50 entries under 1200 bytes even when
	// every number in it takes 8 (section 5.6).
	settableMetrics = 14
)

// Config sets up a [Reporter]. The zero value works.
type Config struct {
	// Negotiated is the result of [Negotiate]. Without [OptionalMetrics],
	// reports carry no metric, not even [MetricGroup].
	Negotiated Capabilities
	// ObjectInterval is the time between objects, if the catalog tells it.
	// Otherwise it is learned from their durations or, lacking those, arrivals.
	ObjectInterval time.Duration
	// ReportInterval is the time between reports while there is news, from
	// 50 ms to 2 s. The default, 100 ms, suits both audio and video.
	ReportInterval time.Duration
	// PartialTimeout is how long an object may stay incomplete before it is PartiallyReceived. The default, 500
	// ms, lets a keyframe cross a link with little spare capacity. The cost is that an outage in the middle of an
	// object takes that long to be reported.
	PartialTimeout time.Duration
	// Reliable says that objects come on reliable streams, where a slow object still arrives. An object is then
	// lost only on evidence: its stream was reset, its group has ended without it, or its whole group was skipped.
	// No timeout makes it lost, and PartialTimeout is ignored. Call [Reporter.GroupFinished] or
	// [Reporter.GroupReset] when the last open stream of a group ends.
	Reliable bool
}

// Reporter follows the delivery of one media track and makes its reports
// (sections 5 and 7). It has no clock: each now is the time since some start on
// the caller's monotonic clock. Its memory is fixed. It comes from
// [NewReporter], must not be copied, and is not safe for concurrent use.
//
// It remembers 8 groups and the last 1024 IDs of each. Older objects, and IDs
// too large for a QUIC varint, are ignored.
type Reporter struct {
	config    Config
	playhead  playhead
	intervals intervalEstimator
	window    window

	groups          [8]group
	firstRemembered uint64
	// groupLength is the number of objects in the last group that finished.
	groupLength uint64
	// front is the location after the furthest object of which a byte has arrived.
	front    location
	expected expectation
	joinedAt location
	// elsewhereEnd is one above the highest group that went to a sibling.
	elsewhereEnd      uint64
	joined, suspended bool
	// flowing says that delivery has not been interrupted since lastArrival, so the gap can be measured.
	flowing     bool
	lastArrival time.Duration

	flow             flowClock
	sequenceOfGroups groupSequence

	lastReport time.Duration
	// lastGroup is the group of the last report's entries.
	lastGroup *group
	sequence  uint64
	// degraded says that the last report had a loss, a late object or a stall.
	degraded bool
	// urgent asks for a report as soon as allowed. changed asks for a report at the usual time.
	urgent, changed bool

	metrics     [settableMetrics]Metric
	metricCount int

	report        Report
	reportEntries [reportEntries]Entry
	reportMetrics [settableMetrics + 2]Metric
}

// NewReporter returns a reporter whose first report has sequence number 0 and
// covers the time from now. A re-established feedback track takes a new one.
func NewReporter(now time.Duration, config Config) *Reporter {
	if config.ReportInterval <= 0 {
		config.ReportInterval = 100 * time.Millisecond
	}
	if config.PartialTimeout <= 0 {
		config.PartialTimeout = 500 * time.Millisecond
	}
	config.ReportInterval = min(max(config.ReportInterval, minReportInterval), maxReportInterval)
	config.PartialTimeout = min(config.PartialTimeout, maxObjectInterval)
	r := new(Reporter)
	r.config, r.intervals.configured, r.lastReport = config, config.ObjectInterval, now
	return r
}

// SetPlayout records the player's state as sampled at now. Sample it several
// times a second: a Playing sample older than 2 s counts as Idle.
func (r *Reporter) SetPlayout(now time.Duration, sample Playout) {
	if sample.State != r.playhead.State && r.expected.active {
		r.changed = true
		if sample.State == Stalled {
			r.expedite()
		}
	}
	r.playhead.set(now, sample)
}

var (
	errMetricType = errors.New("mmf: the metric type is reserved or is the reporter's own")
	errMetricRoom = errors.New("mmf: no more than 14 metrics can be set")
)

// SetMetric puts a metric in every report from now on. The type is
// [MetricBandwidthKbps], one of the two peer metrics, or above [MetricGroup].
// Any other, a number of 2^62 or more, or a fifteenth metric is an error.
func (r *Reporter) SetMetric(t MetricType, value uint64) error {
	if t <= MetricGroup && t != MetricBandwidthKbps && t != MetricPeerRTTMicros && t != MetricPeerLossRate {
		return errMetricType
	}
	if t > varint.MaxQUIC || value > varint.MaxQUIC {
		return errRange
	}
	i := r.metricIndex(t)
	if i == len(r.metrics) {
		return errMetricRoom
	}
	r.metrics[i] = Metric{t, value}
	r.metricCount = max(r.metricCount, i+1)
	return nil
}

// ClearMetric leaves out a metric whose value is no longer known.
func (r *Reporter) ClearMetric(t MetricType) {
	if i := r.metricIndex(t); i < r.metricCount {
		copy(r.metrics[i:], r.metrics[i+1:])
		r.metricCount--
	}
}

func (r *Reporter) metricIndex(t MetricType) int {
	i := 0
	for i < r.metricCount && r.metrics[i].Type != t {
		i++
	}
	return i
}

// expedite brings the next report forward when delivery has just gone bad.
func (r *Reporter) expedite() {
	if !r.suspended {
		r.changed = true
		r.urgent = r.urgent || !r.degraded
	}
}

// NextDue returns when [Reporter.Poll] will next give a report, which may be in
// the past. Any event can change it.
func (r *Reporter) NextDue() time.Duration {
	news, hurry := r.changed || r.window.Total() > 0, r.urgent
	for i := range r.groups {
		if g := &r.groups[i]; g.queued > 0 {
			news = true
			// The last report was about another group, although this group had entries waiting.
			hurry = hurry || g != r.lastGroup && g.waitingSince <= r.lastReport && r.sequence > 0
		}
	}
	regular := r.lastReport + r.config.ReportInterval
	switch {
	case hurry:
		return r.lastReport + minReportInterval
	case news:
		return regular
	}
	due, _ := r.giveUpTimes()
	if r.config.Reliable {
		due = min(due, r.silenceDue())
	} else {
		due = min(due, r.overdueAt())
	}
	return max(regular, min(r.lastReport+heartbeatInterval, due))
}

// Poll returns the report that is due, or nil. The report always encodes. It
// belongs to the reporter, and is valid until the next one is made.
func (r *Reporter) Poll(now time.Duration) *Report {
	if now < r.NextDue() {
		return nil
	}
	return r.Flush(now)
}

// Flush makes a report whether or not one is due. Use it for a track's final report.
func (r *Reporter) Flush(now time.Duration) *Report {
	now = max(now, r.lastReport, 0)
	for i := range r.groups {
		if g := &r.groups[i]; g.used {
			r.findLosses(now, g)
		}
	}
	if r.config.Reliable {
		r.findSkippedGroups(now)
	} else {
		r.presumeLosses(now)
	}

	r.window.Interval = now - r.lastReport
	r.report = Report{
		Timestamp: now,
		Sequence:  r.sequence,
		Summary:   r.window.Summary,
		Entries:   r.reportEntries[:0],
		Metrics:   r.reportMetrics[:0],
	}
	r.lastGroup = r.longestWaiting()
	if r.lastGroup != nil {
		r.report.Entries = r.lastGroup.drain(now, r.report.Entries)
	}
	if r.config.Negotiated.Has(OptionalMetrics) {
		r.report.Metrics = r.appendMetrics(now, r.report.Metrics)
	}
	r.degraded = r.window.Late+r.window.Lost > 0 || r.playhead.State == Stalled
	r.window, r.lastReport, r.urgent, r.changed = window{}, now, false, false
	r.sequence++
	return &r.report
}

// longestWaiting picks the group for the next report, whose entries must all be of one group.
func (r *Reporter) longestWaiting() (best *group) {
	for i := range r.groups {
		g := &r.groups[i]
		if g.queued > 0 && (best == nil || r.goesFirst(g, best)) {
			best = g
		}
	}
	return best
}

func (r *Reporter) goesFirst(a, b *group) bool {
	switch {
	case a.waitingSince != b.waitingSince:
		return a.waitingSince < b.waitingSince
	case a.waitingSince == r.lastReport && (a == r.lastGroup || b == r.lastGroup):
		return b == r.lastGroup
	}
	return a.id < b.id
}

func (r *Reporter) appendMetrics(now time.Duration, metrics []Metric) []Metric {
	if ahead, known := r.playhead.ahead(now); known {
		metrics = append(metrics, Metric{MetricPlayoutAheadMS, uint64(ahead / time.Millisecond)})
	}
	metrics = append(metrics, r.metrics[:r.metricCount]...)
	if r.lastGroup != nil {
		metrics = append(metrics, Metric{MetricGroup, r.lastGroup.id})
	}
	return metrics
}
