package abr

import (
	"cmp"
	"math"
	"time"
)

const (
	// A frame that comes up to maxSkew after the viewer's slack is in sync with the sound. Up to maxLate it is still shown.
	maxSkew = 250 * time.Millisecond
	maxLate = 2 * time.Second
	// horizon is how many groups a choice is judged over, as a backlog outlasts the group that caused it.
	horizon = 1.5
)

// outcomes are points of the standard normal distribution with their probabilities. They reach far down, where the freezes are.
var outcomes = [...]struct{ z, p float64 }{
	{-3, 0.003}, {-2.5, 0.009}, {-2, 0.028}, {-1.5, 0.066}, {-1, 0.121}, {-0.5, 0.174}, {0, 0.198}, {0.5, 0.174}, {1.3, 0.227},
}

const lowOutcome, medianOutcome = 3, 6

// A forecast is what the next group or two will meet.
type forecast struct {
	rates [len(outcomes)]float64
	// headroom is how many times its cost a higher choice needs of lasting.
	headroom float64
	// lasting is a rate that holds both now and on average over the last seconds.
	lasting float64
	// queued is the delay that the network has now, and slack the delay that the viewer absorbs.
	queued, slack time.Duration
}

func (c *Controller) forecast(now time.Duration, s *State) forecast {
	expected, limit := s.cost(s.Chosen()), c.viewer.limit(now)
	if c.link.measured() {
		expected = c.link.rateNow(s.Path)
	}
	f := forecast{
		lasting:  min(cmp.Or(c.link.smoothed, expected), expected, limit),
		headroom: c.tries.headroom(now), queued: s.Path.Queued(), slack: c.viewer.slack(),
	}
	for i, o := range outcomes {
		f.rates[i] = min(expected*math.Exp(o.z*c.link.spread), limit)
	}
	return f
}

func (f *forecast) median() float64 { return f.rates[medianOutcome] }
func (f *forecast) low() float64    { return f.rates[lowOutcome] }

// lateShare is the share of the time for which a choice's audio is expected to be late, plus that for its video.
func (f *forecast) lateShare(s *State, c Choice, waited time.Duration) (share float64) {
	video, beforeVideo := s.Video.rung(c.Video), s.cost(Choice{Off, c.Audio})
	span := horizon * s.Group.Seconds()
	for i, o := range outcomes {
		share += o.p * lateShare((f.queued-f.slack).Seconds(), beforeVideo/f.rates[i], span)
		if video.Cost > 0 {
			left := max(f.rates[i]-beforeVideo, minRate)
			share += o.p * lateShare((waited+f.queued-f.slack-maxSkew).Seconds()+video.Keyframe/left, video.Cost/left, span)
		}
	}
	return share
}

// lateShare is the share of a span of media that misses its deadline. Its start misses by
// so many seconds, which may be negative, and each second of it takes load seconds to send.
func lateShare(atStart, load, span float64) float64 {
	atEnd := atStart + (load-1)*span
	switch {
	case atStart <= 0 && atEnd <= 0:
		return 0
	case atStart > 0 && atEnd > 0:
		// A choice that is late throughout is the worse, the further it falls behind.
		return 1 + math.Log(max(load, 1))/4
	}
	return max(atStart, atEnd) / math.Abs(atEnd-atStart)
}
