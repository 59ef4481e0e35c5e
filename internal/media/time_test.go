package media

import (
	"testing"

	"pgregory.net/rapid"
)

func TestNearestTicksUndoesToDuration(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		timescale := rapid.Uint32Range(1, 10_000_000).Draw(t, "timescale")
		ticks := rapid.Int64Range(-1<<31, 1<<31).Draw(t, "ticks")
		if got := NearestTicks(ToDuration(ticks, timescale), timescale); got != ticks {
			t.Fatalf("%d ticks came back as %d", ticks, got)
		}
	})
}
