package abr

import (
	"fmt"
	"math"
	"time"
)

const (
	// A choice's quality is the logarithm of its video's cost, plus audioWeight times that of its audio.
	audioWeight = 0.5
	// latePrice is the quality that lateness takes away: being late for 5% of the time is worth one unit.
	latePrice = 20
	// These are the prices of a change of rendition.
	videoSwitchPrice = 0.15
	audioSwitchPrice = 0.25
)

// Choose returns the renditions for a group that began so long ago.
func (c *Controller) Choose(now time.Duration, s *State, waited time.Duration) Choice {
	current := s.Chosen()
	if !c.link.measured() {
		return current
	}
	f := c.forecast(now, s)
	next := f.best(s, waited)
	// Only probes can bring video back.
	if c.probing && c.starvation.turnsOff(s) {
		next = Choice{Off, 0}
	}
	if next != current {
		c.reason = f.explain(s, next)
		c.tries.changed(now, current.Video, next.Video)
	}
	return next
}

// best returns the choice of the highest value for a group that has waited so long.
func (f *forecast) best(s *State, waited time.Duration) (best Choice) {
	current, highest := s.Chosen(), math.Inf(-1)
	for video := range s.Video.top() + 1 {
		for audio := range s.Audio.top() + 1 {
			c := Choice{video, audio}
			goesUp := video > max(current.Video, 0) || audio > current.Audio
			if goesUp && f.headroom*s.cost(Choice{video, max(audio, current.Audio)}) > f.lasting {
				continue
			}
			if value := s.quality(c) - latePrice*f.lateShare(s, c, waited) - switchPrice(current, c); value > highest {
				best, highest = c, value
			}
		}
	}
	return best
}

func (s *State) quality(c Choice) float64 {
	return math.Log1p(s.Video.rung(c.Video).Cost) + audioWeight*math.Log1p(s.Audio.rung(c.Audio).Cost)
}

func switchPrice(from, to Choice) (price float64) {
	if from.Video != to.Video {
		price += videoSwitchPrice
	}
	if from.Audio != to.Audio {
		price += audioSwitchPrice
	}
	return price
}

func (f *forecast) explain(s *State, next Choice) string {
	direction := "down"
	if s.cost(next) > s.cost(s.Chosen()) {
		direction = "up"
	}
	return fmt.Sprintf("%s: the forecast is %.0f kbit/s, hardly under %.0f, and the viewer has %d ms to spare",
		direction, f.median()/1e3, f.low()/1e3, max(f.slack-f.queued, 0).Milliseconds())
}
