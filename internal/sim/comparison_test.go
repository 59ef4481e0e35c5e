package sim

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/sim/netsim"
)

var (
	traces     = flag.Uint64("traces", 4, "how many random traces the controllers are compared on")
	firstTrace = flag.Uint64("first-trace", 1000, "the seed of the first trace")
)

const traceLength = 2 * time.Minute

type rateStep struct {
	at   time.Duration
	rate float64
}

// randomTrace is a link of 0.4 to 8 Mbit/s that changes by up to a factor of three every 3 to 20 s.
func randomTrace(seed uint64) (link netsim.Conditions, steps []rateStep) {
	r := rand.New(rand.NewPCG(seed, 2))
	between := func(low, high float64) float64 { return low + r.Float64()*(high-low) }
	ms := func(low, high float64) time.Duration { return time.Duration(between(low, high) * 1e6) }
	link = netsim.Conditions{Rate: between(1*Mbit, 6*Mbit), RTT: ms(20, 80), Queue: ms(50, 400), Loss: between(0, 0.002), Jitter: ms(0, 10)}
	for step := (rateStep{0, link.Rate}); step.at < traceLength; {
		steps = append(steps, step)
		step = rateStep{step.at + ms(3000, 20000), min(max(step.rate*math.Pow(3, between(-1, 1)), 400*Kbit), 8*Mbit)}
	}
	return link, steps
}

// bestBitrate is the mean over a trace of the highest rung that fits with the lowest audio.
func bestBitrate(steps []rateStep) (mean float64) {
	for i, step := range steps {
		end := traceLength
		if i+1 < len(steps) {
			end = steps[i+1].at
		}
		mean += bestRung(step.rate) * float64(end-step.at) / float64(traceLength)
	}
	return mean
}

// An outcome is a mean over traces.
type outcome struct {
	name                 string
	video                []int
	mode                 FeedbackMode
	stalled, silent      float64 // seconds a minute
	bitrate, shareOfBest float64
	switches             float64 // a minute
}

func TestControllersOnRandomTraces(t *testing.T) {
	t.Parallel()
	ours := &outcome{name: "with MMF", video: Ladder(1, 4), mode: WithMMF}
	blind := &outcome{name: "without reports", video: Ladder(1, 4), mode: SilentMMF}
	fixed := &outcome{name: "fixed top rendition", video: []int{3}, mode: NoMMF}
	outcomes := []*outcome{ours, blind, fixed}
	var mu sync.Mutex
	t.Run("trace", func(t *testing.T) {
		for seed := *firstTrace; seed < *firstTrace+*traces; seed++ {
			for _, o := range outcomes {
				t.Run(fmt.Sprint(seed, " ", o.name), func(t *testing.T) {
					t.Parallel()
					o.play(t, seed, &mu)
				})
			}
		}
	})
	for _, o := range outcomes {
		t.Logf("%-20s stalled %5.2f s/min, silent %5.2f s/min, %4.0f kbit/s (%2.0f%% of the best), %.1f switches/min",
			o.name, o.stalled, o.silent, o.bitrate/Kbit, 100*o.shareOfBest, o.switches)
	}
	if ours.stalled > fixed.stalled/5 || ours.shareOfBest < 0.5 {
		t.Error("adapting must cut the stall time to a fifth of a fixed rendition's, at half the best bitrate or more")
	}
}

func (o *outcome) play(t *testing.T, seed uint64, mu *sync.Mutex) {
	link, steps := randomTrace(seed)
	Run(t, Setup{Seed: seed, Link: link, Video: FourRungs, Audio: OpusLadder}, func(s *Sim) {
		audio := Ladder(1, 3)
		if o.mode == NoMMF {
			audio = audio[:1]
		}
		v := s.Watch(o.video, audio, o.mode)
		for _, step := range steps {
			s.SleepUntil(step.at)
			s.Network.SetRate(step.rate)
			s.Note("the link has %.0f kbit/s; stalled so far %v", step.rate/Kbit, v.Stats().Stalled)
		}
		s.SleepUntil(traceLength)
		stats, switches := v.Stats(), v.Switches(0)
		var bitrate float64
		v.Change(func() { bitrate = float64(v.SampleBytes[VideoSet]) * 8 / traceLength.Seconds() })
		s.Note("%+v: %+v, %.0f of %.0f kbit/s", link, stats, bitrate/Kbit, bestBitrate(steps)/Kbit)

		mu.Lock()
		defer mu.Unlock()
		minutes := float64(*traces) * traceLength.Minutes()
		o.stalled += stats.Stalled.Seconds() / minutes
		o.silent += stats.Silent.Seconds() / minutes
		o.switches += float64(switches) / minutes
		o.bitrate += bitrate / float64(*traces)
		o.shareOfBest += bitrate / bestBitrate(steps) / float64(*traces)
	})
}
