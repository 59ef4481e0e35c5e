package sim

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
		Setup
		rungs  int
		length time.Duration
	}{
		"bitrate": {Setup{Video: []int{25e6}}, 1, 6 * time.Second},
		"GOP":     {Setup{Video: []int{300e3, 1e6}, GOP: 600}, 2, 45 * time.Second},
		"tracks":  {Setup{Video: manyRungs}, receiver.MaxTracks, 20 * time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			c.Link, c.Audio = netsim.Conditions{Rate: 100 * Mbit}, OpusLadder
			Run(t, c.Setup, func(s *Sim) {
				time.Sleep(time.Duration(c.GOP) * 25 * time.Millisecond) // three quarters into a long group
				began := s.Elapsed()
				v := s.Watch(Ladder(0, c.rungs), Ladder(0, 3), WithMMF)
				time.Sleep(c.length)
				stats, top := v.Stats(), c.Video[c.rungs-1]
				if stats.Stalled > 0 || float64(stats.Frames) < 30*(c.length.Seconds()-2) || v.Reached(VideoSet, top, began) > c.length {
					s.Errorf("it had %+v, and the top rung after %v", stats, v.Reached(VideoSet, top, began))
				}
			})
		})
	}
}
