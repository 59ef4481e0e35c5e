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
	g.meter.handle(s, now, in)
}

// Data takes what the session then tells its handler.
func (g *Gauge) Data(now time.Duration, d *moqt.Data) { g.meter.data(now, d) }

// Describe sets a reporter's bandwidth metrics.
func (g *Gauge) Describe(now time.Duration, r *mmf.Reporter) { g.meter.describe(now, r) }
