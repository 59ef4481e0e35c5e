package server

import (
	"testing"
	"time"

	"github.com/playahead/playahead/internal/receiver"
	"github.com/playahead/playahead/internal/sim/netsim"
)

func TestAViewerPlaysAtTenTimesTheUsual(t *testing.T) {
	var manyRungs []int
	for i := range 60 {
		manyRungs = append(manyRungs, 100e3+i*50e3)
	}
	for name, c := range map[string]struct {
		setup
		rungs  int
		length time.Duration
	}{
		"bitrate": {setup{video: []int{25e6}}, 1, 6 * time.Second},
		"GOP":     {setup{video: []int{300e3, 1e6}, gop: 600}, 2, 45 * time.Second},
		"tracks":  {setup{video: manyRungs}, receiver.MaxTracks, 20 * time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			c.link, c.audio = netsim.Conditions{Rate: 100 * mbit}, opusLadder
			simulate(t, c.setup, func(s *sim) {
				time.Sleep(time.Duration(c.gop) * 25 * time.Millisecond) // three quarters into a long group
				began := s.elapsed()
				v := s.watch(ladder(0, c.rungs), ladder(0, 3), withMMF)
				time.Sleep(c.length)
				stats, top := v.stats(), c.video[c.rungs-1]
				if stats.Stalled > 0 || float64(stats.Frames) < 30*(c.length.Seconds()-2) || v.reached(videoSet, top, began) > c.length {
					s.Errorf("it had %+v, and the top rung after %v", stats, v.reached(videoSet, top, began))
				}
			})
		})
	}
}
