package feedback

import (
	"time"

	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/mmf"
)

const (
	// minBurst is three packets; a smaller object has no spread to speak of.
	minBurst = 2500
	// Bytes within sameInstant of a burst's first came in the same packet.
	sameInstant = 200 * time.Microsecond
	// minSpread is what a browser's clock and event loop can resolve.
	minSpread = 2 * time.Millisecond
	// burstMemory is how long a measurement stands, and the largest object is remembered.
	burstMemory = 3 * time.Second
	rateWindow  = time.Second
	maxBursts   = 8
)

// A Meter measures ESTIMATED_BANDWIDTH_KBPS for a whole session. Bytes per second
// only echo a live source's bitrate. So it times keyframes and probes, which leave
// the sender faster, and counts every stream's bytes meanwhile. Its zero value is ready.
type Meter struct {
	total, lastRead int64
	lastArrival     time.Duration
	bursts          []burst

	largest   int
	largestAt time.Duration

	capacity   int64 // kbit/s
	measuredAt time.Duration

	windowStart time.Duration
	windowTotal int64 // total at windowStart
	throughput  int64 // kbit/s
}

type burst struct {
	stream moqt.Stream
	start  time.Duration
	before int64 // total before its first packet
	first  int64 // and after it
}

// Handle passes an input to the session, and times it if it is padding.
func (m *Meter) Handle(session *moqt.Session, now time.Duration, in moqt.Input) {
	m.arrived(now, len(in.Data))
	wasPadding := session.Padding(in.Stream)
	session.Handle(now, in)
	switch {
	case in.Kind == moqt.Bytes && !wasPadding && session.Padding(in.Stream):
		m.begin(now, in.Stream)
	case in.Kind == moqt.Finished && wasPadding:
		m.endProbe(now, in.Stream)
	case in.Kind == moqt.WasReset:
		m.forget(in.Stream)
	}
}

// Data takes what the session tells its handler.
func (m *Meter) Data(now time.Duration, d *moqt.Data) {
	switch d.Kind {
	case moqt.ObjectBegan:
		m.begin(now, d.Stream)
	case moqt.ObjectArrived:
		m.endObject(now, d.Stream, len(d.Payload))
	case moqt.StreamAborted:
		m.forget(d.Stream)
	}
}

func (m *Meter) arrived(now time.Duration, n int) {
	if n == 0 {
		return
	}
	if span := now - m.windowStart; span >= rateWindow {
		m.throughput, m.windowStart, m.windowTotal = kbps(m.total-m.windowTotal, span), now, m.total
	}
	m.total, m.lastRead, m.lastArrival = m.total+int64(n), int64(n), now
	for i := range m.bursts {
		if b := &m.bursts[i]; now-b.start <= sameInstant {
			b.first = m.total
		}
	}
}

func (m *Meter) begin(now time.Duration, stream moqt.Stream) {
	if len(m.bursts) == maxBursts {
		m.forget(m.bursts[0].stream)
	}
	m.bursts = append(m.bursts, burst{stream, now, m.total - m.lastRead, m.total})
}

func (m *Meter) forget(stream moqt.Stream) (b burst, found bool) {
	for i, b := range m.bursts {
		if b.stream == stream {
			m.bursts = append(m.bursts[:i], m.bursts[i+1:]...)
			return b, true
		}
	}
	return burst{}, false
}

// endObject measures an object that is among the largest of late.
func (m *Meter) endObject(now time.Duration, stream moqt.Stream, size int) {
	b, found := m.forget(stream)
	if !found {
		b = burst{start: now, before: m.total - int64(size)}
	}
	if size > m.largest || now-m.largestAt > burstMemory/2 {
		m.largest, m.largestAt = size, now
	}
	if size >= max(minBurst, m.largest*2/3) {
		m.measure(now, b)
	}
}

func (m *Meter) endProbe(now time.Duration, stream moqt.Stream) {
	if b, found := m.forget(stream); found {
		m.measure(now, b)
	}
}

// measure leaves out the first packet, which marks the start and took none of the time.
func (m *Meter) measure(now time.Duration, b burst) {
	if spread := m.lastArrival - b.start; spread >= minSpread {
		m.capacity = kbps(m.total-b.first, spread)
	} else {
		m.capacity = kbps(m.total-b.before, minSpread)
	}
	m.measuredAt = now
}

// describe gives a reporter the capacity, or else the throughput, marked as such.
func (m *Meter) describe(now time.Duration, r *mmf.Reporter) {
	r.ClearMetric(mmf.MetricBandwidthKbps)
	r.ClearMetric(mmf.MetricSourceLimited)
	// SetMetric fails only for a type that is not the caller's to set.
	if m.capacity > 0 && now-m.measuredAt < burstMemory {
		_ = r.SetMetric(mmf.MetricBandwidthKbps, uint64(m.capacity))
	} else if m.throughput > 0 && now-m.windowStart < 2*rateWindow {
		_ = r.SetMetric(mmf.MetricBandwidthKbps, uint64(m.throughput))
		_ = r.SetMetric(mmf.MetricSourceLimited, 1)
	}
}

func kbps(bytes int64, over time.Duration) int64 { return bytes * 8e6 / int64(over) }
