package server

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/delivery"
)

// metrics have no label for a viewer or a broadcast, so their number is fixed.
// Each viewer adds a sample a second to the histograms.
type metrics struct {
	registry *prometheus.Registry

	estimate, receiverEstimate, window, playoutAhead prometheus.Histogram
	reports, refusals                                prometheus.Counter
	switches, drops                                  *prometheus.CounterVec
}

func newMetrics(sessions func() int, cache *broadcast.Cache) *metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	with := promauto.With(prometheus.WrapRegistererWithPrefix("playahead_", registry))
	histogram := func(name, help string, buckets []float64) prometheus.Histogram {
		return with.NewHistogram(prometheus.HistogramOpts{Name: name, Help: help, Buckets: buckets})
	}
	with.NewGaugeFunc(prometheus.GaugeOpts{Name: "sessions", Help: "Open sessions."}, func() float64 { return float64(sessions()) })
	with.NewGaugeFunc(prometheus.GaugeOpts{Name: "cache_bytes", Help: "Recent media kept for viewers."}, func() float64 { return float64(cache.Held()) })
	bitrates := prometheus.ExponentialBuckets(32e3, 2, 12)
	return &metrics{
		registry:         registry,
		estimate:         histogram("estimate_bps", "The server's bandwidth estimate.", bitrates),
		receiverEstimate: histogram("receiver_estimate_bps", "The bandwidth that receivers report.", bitrates),
		window:           histogram("congestion_window_bytes", "QUIC's congestion window.", prometheus.ExponentialBuckets(2400, 2, 12)),
		playoutAhead:     histogram("playout_ahead_seconds", "What viewers have buffered; 0 is a stall.", []float64{0, .05, .1, .15, .2, .3, .5, 1, 2, 5}),
		reports:          with.NewCounter(prometheus.CounterOpts{Name: "reports_total", Help: "MMF reports received."}),
		refusals:         with.NewCounter(prometheus.CounterOpts{Name: "refused_viewers_total", Help: "Requests refused because the server was full."}),
		switches:         with.NewCounterVec(prometheus.CounterOpts{Name: "switches_total", Help: "Changes of rendition."}, []string{"kind", "direction"}),
		drops:            with.NewCounterVec(prometheus.CounterOpts{Name: "dropped_groups_total", Help: "Groups cut short for being late."}, []string{"kind"}),
	}
}

func (m *metrics) observe(s *delivery.Status) {
	m.window.Observe(float64(s.Window))
	if d := s.Decision; d != nil && d.Estimate > 0 {
		m.estimate.Observe(d.Estimate)
	}
	if d := s.Decision; d != nil && d.ReceiverEstimate > 0 {
		m.receiverEstimate.Observe(d.ReceiverEstimate)
	}
	if ms, known := s.PlayoutAhead(); known {
		m.playoutAhead.Observe(float64(ms) / 1000)
	}
}
