// Package mmf implements MoQ Multimodal Feedback
// (draft-jiang-moq-multimodal-feedback-00): the report that a media receiver
// sends back, its negotiation, and the [Reporter] that decides what to report
// and when. Section numbers refer to that draft.
package mmf

import (
	"errors"
	"time"

	"github.com/playahead/playahead/internal/parse/varint"
)

// MaxSize is the most bytes in a report that is parsed or encoded. A [Reporter]
// stays within the draft's recommended 1200.
const MaxSize = 16 << 10

const (
	maxEntries = 1024
	maxMetrics = 64
)

// maxMicros, about 142 years, keeps the sum of two times within a Duration.
const maxMicros = 1 << 52

// Status is what became of an object (section 5.3).
type Status uint8

// The delivery statuses.
const (
	Received Status = iota
	ReceivedLate
	NotReceived
	PartiallyReceived
)

func (s Status) arrived() bool { return s <= ReceivedLate }

// MetricType identifies an optional metric (section 5.5). Types above
// [MetricSourceLimited] are free for applications.
type MetricType uint64

// The metrics of the draft, and the two that this package adds.
const (
	MetricPlayoutAheadMS MetricType = 0x02
	MetricBandwidthKbps  MetricType = 0x04
	MetricPeerRTTMicros  MetricType = 0x10
	// MetricPeerLossRate is in packets per thousand.
	MetricPeerLossRate MetricType = 0x12
	// MetricGroup is the group of all the report's entries. Without it their
	// IDs are ambiguous, and a sender can use only the summary.
	MetricGroup MetricType = 0x20
	// MetricSourceLimited, with the value 1, marks MetricBandwidthKbps as mere
	// throughput: the path may carry any amount more.
	MetricSourceLimited MetricType = 0x22
)

// Report is one feedback report (section 5.1). Times are on the receiver's
// monotonic clock and travel in whole microseconds. The zero value is a valid
// heartbeat. It may have 1024 entries and 64 metrics, within [MaxSize].
type Report struct {
	Timestamp time.Duration
	Sequence  uint64
	// Entries are in ascending order of ID. A heartbeat has none.
	Entries []Entry
	Summary Summary
	Metrics []Metric
}

// Entry is the status of one object.
type Entry struct {
	ObjectID uint64
	Status   Status
	// Arrival is when the last byte of a Received or ReceivedLate object came,
	// on the clock of [Report.Timestamp]. The delta chain is only on the wire.
	Arrival time.Duration
}

// Summary counts the objects evaluated in the Interval that ends at the
// report's timestamp (section 5.4).
type Summary struct {
	Interval time.Duration
	Received uint64
	Late     uint64
	Lost     uint64
	// InterArrivalDelta is the mean time between arrivals minus the expected
	// time. It is positive while a queue grows.
	InterArrivalDelta time.Duration
}

// Total returns the number of objects evaluated.
func (s Summary) Total() uint64 { return s.Received + s.Late + s.Lost }

// Metric is one optional metric.
type Metric struct {
	Type  MetricType
	Value uint64
}

// Metric returns the first value of a metric, and whether the report has one.
func (r *Report) Metric(t MetricType) (value uint64, ok bool) {
	for _, m := range r.Metrics {
		if m.Type == t {
			return m.Value, true
		}
	}
	return 0, false
}

var (
	errTruncated      = errors.New("mmf: report ends early")
	errTrailing       = errors.New("mmf: report has bytes after its last metric")
	errTooLarge       = errors.New("mmf: report is larger than 16 KiB")
	errTooManyEntries = errors.New("mmf: report has more than 1024 entries")
	errTooManyMetrics = errors.New("mmf: report has more than 64 metrics")
	errUnsorted       = errors.New("mmf: entries are not in ascending order of object ID")
	errStatus         = errors.New("mmf: entry has an unknown status")
	errTotal          = errors.New("mmf: total is not received + late + lost")
	errTime           = errors.New("mmf: a time is out of range")
	errRange          = errors.New("mmf: a number does not fit a QUIC varint")
)

// Append appends the encoded report to b. For a report that [Report.Parse]
// would reject, it returns b as it was and an error.
func (r *Report) Append(b []byte) ([]byte, error) {
	w := writer{b: b}
	w.check(len(r.Entries) <= maxEntries, errTooManyEntries)
	w.check(len(r.Metrics) <= maxMetrics, errTooManyMetrics)
	w.check(r.Timestamp >= 0 && r.Summary.Interval >= 0, errTime)
	previous := w.micros(r.Timestamp)
	w.number(uint64(previous))
	w.number(r.Sequence)
	w.number(uint64(len(r.Entries)))
	for i, e := range r.Entries {
		w.check(i == 0 || e.ObjectID > r.Entries[i-1].ObjectID, errUnsorted)
		w.check(e.Status <= PartiallyReceived, errStatus)
		w.number(e.ObjectID)
		w.number(uint64(e.Status))
		if e.Status.arrived() {
			arrival := w.micros(e.Arrival)
			w.number(varint.Zigzag(arrival - previous))
			previous = arrival
		}
	}
	s := &r.Summary
	w.number(uint64(w.micros(s.Interval)))
	w.number(s.Total())
	w.number(s.Received)
	w.number(s.Late)
	w.number(s.Lost)
	w.number(varint.Zigzag(w.micros(s.InterArrivalDelta)))
	w.number(uint64(len(r.Metrics)))
	for _, m := range r.Metrics {
		w.number(uint64(m.Type))
		w.number(m.Value)
	}
	w.check(len(w.b)-len(b) <= MaxSize, errTooLarge)
	if w.err != nil {
		return b, w.err
	}
	return w.b, nil
}

// Parse replaces r with the report in b, reusing the memory of r's slices and
// keeping none of b. Metrics of unknown types are kept. After an error r is empty.
func (r *Report) Parse(b []byte) error {
	in := reader{b: b}
	in.check(len(b) <= MaxSize, errTooLarge)
	r.Entries, r.Metrics = r.Entries[:0], r.Metrics[:0]
	previous := int64(in.number())
	r.Timestamp = in.duration(previous)
	r.Sequence = in.number()
	for i := range in.count(maxEntries, errTooManyEntries) {
		id, status := in.number(), in.number()
		in.check(i == 0 || id > r.Entries[i-1].ObjectID, errUnsorted)
		in.check(status <= uint64(PartiallyReceived), errStatus)
		e := Entry{ObjectID: id, Status: Status(status)}
		if e.Status.arrived() {
			previous += varint.Unzigzag(in.number())
			e.Arrival = in.duration(previous)
		}
		r.Entries = append(r.Entries, e)
	}
	s := &r.Summary
	s.Interval = in.duration(int64(in.number()))
	total := in.number()
	s.Received, s.Late, s.Lost = in.number(), in.number(), in.number()
	in.check(total == s.Total(), errTotal)
	s.InterArrivalDelta = in.duration(varint.Unzigzag(in.number()))
	for range in.count(maxMetrics, errTooManyMetrics) {
		r.Metrics = append(r.Metrics, Metric{MetricType(in.number()), in.number()})
	}
	in.check(len(in.b) == 0, errTrailing)
	if in.err != nil {
		*r = Report{Entries: r.Entries[:0], Metrics: r.Metrics[:0]}
	}
	return in.err
}

// firstError lets the encoder and the parser read straight down.
type firstError struct{ err error }

func (f *firstError) check(ok bool, err error) {
	if !ok && f.err == nil {
		f.err = err
	}
}

func (f *firstError) checkTime(micros int64) {
	f.check(-maxMicros <= micros && micros <= maxMicros, errTime)
}

type writer struct {
	firstError
	b []byte
}

func (w *writer) number(v uint64) {
	w.check(v <= varint.MaxQUIC, errRange)
	w.b = varint.AppendQUIC(w.b, v)
}

func (w *writer) micros(d time.Duration) int64 {
	micros := int64(d / time.Microsecond)
	w.checkTime(micros)
	return micros
}

type reader struct {
	firstError
	b []byte
}

func (r *reader) number() uint64 {
	v, n := varint.ReadQUIC(r.b)
	r.check(n > 0, errTruncated)
	r.b = r.b[n:]
	return v
}

// count reads the length of a list whose items take two bytes or more.
func (r *reader) count(limit uint64, tooMany error) int {
	n := r.number()
	r.check(n <= limit, tooMany)
	r.check(n <= uint64(len(r.b)/2), errTruncated)
	if r.err != nil {
		return 0
	}
	return int(n)
}

func (r *reader) duration(micros int64) time.Duration {
	r.checkTime(micros)
	return time.Duration(micros) * time.Microsecond
}
