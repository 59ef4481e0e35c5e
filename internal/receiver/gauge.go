//go:build !wasm

package receiver

import (
	"time"

	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/mmf"
)

// A Gauge measures a link's bandwidth as a Receiver does, for a session that
// takes objects without decoding them. Its zero value is ready.
type Gauge struct{ meter meter }

// Handle passes an input to the session.
func (g *Gauge) Handle(s *moqt.Session, now time.Duration, in moqt.Input) {
	g.meter.arrived(now, len(in.Data))
	wasPadding := s.Padding(in.Stream)
	s.Handle(now, in)
	switch {
	case in.Kind == moqt.WasReset:
		g.meter.forget(in.Stream)
	case wasPadding && in.Kind == moqt.Finished:
		g.meter.endProbe(now, in.Stream)
	case !wasPadding && s.Padding(in.Stream):
		g.meter.begin(now, in.Stream)
	}
}

// Data takes what the session then tells its handler.
func (g *Gauge) Data(now time.Duration, d *moqt.Data) {
	switch d.Kind {
	case moqt.ObjectBegan:
		g.meter.begin(now, d.Stream)
	case moqt.ObjectArrived:
		g.meter.endObject(now, d.Stream, len(d.Payload))
	}
}

// Describe sets a reporter's bandwidth metrics.
func (g *Gauge) Describe(now time.Duration, r *mmf.Reporter) { g.meter.describe(now, r) }
