package sim

import (
	"testing"
	"time"
)

func TestPublisherShedsAndRestoresWhileViewersGoOn(t *testing.T) {
	Run(t, Setup{Link: Wide}, func(s *Sim) {
		up := s.Uplink(8 * Mbit)
		up.Publish("", PublishedRungs...)
		v := s.Watch(Ladder(0, 3), Ladder(0, 1), WithMMF)
		s.SleepUntil(12 * time.Second)
		v.WantWhole(s, VideoSet, 2000*Kbit, 8*time.Second)

		for _, step := range []struct {
			rate           float64
			video          int
			within, lasted time.Duration
		}{
			{2 * Mbit, 800 * Kbit, 3 * time.Second, 12 * time.Second},
			{700 * Kbit, 300 * Kbit, 3 * time.Second, 12 * time.Second},
			{115 * Kbit, 0, 4 * time.Second, 12 * time.Second}, // keyframes and sound cost 130
			{8 * Mbit, 2000 * Kbit, 25 * time.Second, 30 * time.Second},
		} {
			at := s.Elapsed()
			up.SetRate(step.rate)
			time.Sleep(step.lasted)
			if step.video > 0 {
				s.Note("uplink %.0f kbit/s: video at %d after %v", step.rate/Kbit, step.video, v.Reached(VideoSet, step.video, at))
				v.WantWhole(s, VideoSet, step.video, at+step.within)
			} else if seen := v.Seen(VideoSet, at+step.within); len(seen) > 0 {
				s.Errorf("video went on: %v", seen)
			}
			v.WantWhole(s, AudioSet, 0, at+step.within)
			s.Note("so far: %+v", v.Stats())
		}
		if silent := v.Stats().Silent; silent > time.Second {
			s.Errorf("the sound was missing for %v in all", silent)
		}
	})
}
