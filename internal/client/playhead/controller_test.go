package playhead

import (
	"cmp"
	"testing"
)

func TestControllerPassesThePlayersCases(t *testing.T) {
	var cases []struct {
		Name   string
		Silent bool
		Steps  []struct {
			Position, Edge, Target, Seek millis
			Buffered                     [][2]millis
			Backlog, Stalled             bool
			Rate                         float64
		}
	}
	readCases(t, "latency-controller", &cases)
	for _, c := range cases {
		controller := controller{speed: newSpeed(!c.Silent)}
		for i, s := range c.Steps {
			state := playheadState{
				position: s.Position.duration(), edge: cmp.Or(s.Edge, 100_000).duration(), target: cmp.Or(s.Target, 500).duration(),
				settled: !s.Backlog, stalled: s.Stalled,
			}
			if s.Buffered == nil {
				s.Buffered = [][2]millis{{90_000, 100_000}}
			}
			for _, b := range s.Buffered {
				state.buffered.add(span{b[0].duration(), b[1].duration()})
			}
			got := controller.step(state)
			if got.rate != s.Rate || got.seeks != (s.Seek > 0) || (got.seeks && got.to != s.Seek.duration()) {
				t.Errorf("%s, step %d: got %+v, want rate %v and seek %d", c.Name, i, got, s.Rate, s.Seek)
			}
		}
	}
}
