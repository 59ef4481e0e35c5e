package abr

import (
	"testing"
	"time"
)

func TestTheEstimateFindsASteadyLinksRateWhetherOrNotItIsFilled(t *testing.T) {
	for _, rate := range []float64{200e3, 800e3, 3e6, 10e6} {
		b := newBench(rate)
		b.run(20 * time.Second)
		if got := b.Decision(b.now, &b.state).Estimate; !near(got, margin*rate, 0.15) {
			t.Errorf("on %.0f bit/s the estimate is %.0f", rate, got)
		}
	}
}

func TestTheEstimateFollowsAFallWithinAGroup(t *testing.T) {
	b := newBench(5e6)
	b.run(10 * time.Second)
	b.rate = 1e6
	b.run(900 * ms)
	if got := b.link.rate(b.state.Path); !near(got, 1e6, 0.2) {
		t.Errorf("the rate is %.0f", got)
	}
}

func TestNeitherPausesNorJitterCostARendition(t *testing.T) {
	for name, disturb := range map[string]func(*bench){
		"pauses": func(b *bench) { b.pause(160 * ms) },
		"jitter": func(b *bench) { b.jitter = 40 * ms },
	} {
		b := newBench(12e6)
		b.report = withSlack(200 * ms)
		b.run(5 * time.Second)
		for range 20 {
			disturb(b)
			b.run(1700 * ms)
			if b.state.Video.Chosen != 2 {
				t.Fatalf("with %s, at %v: %s", name, b.now, b.reason)
			}
		}
	}
}

func TestASilenceCountsAgainstTheLinkOnlyWhileItLasts(t *testing.T) {
	b := newBench(12e6)
	b.run(5100 * ms)
	b.pause(600 * ms)
	b.run(590 * ms)
	if pace, f := b.Pace(b.now, &b.state), b.forecast(b.now, &b.state); !pace.Paused || pace.Room > 0 || f.median() > 3e6 {
		t.Errorf("in the silence the pace is %+v, and %.0f bit/s is expected", pace, f.median())
	}
	b.run(290 * ms)
	if f := b.forecast(b.now, &b.state); f.median() < 6e6 {
		t.Errorf("after it %.0f bit/s is expected", f.median())
	}
}

func TestTheSpreadFollowsHowOftenTheRateFalls(t *testing.T) {
	steady, changing := newBench(4e6), newBench(4e6)
	steady.run(time.Minute)
	for i := range 30 {
		changing.rate = []float64{6e6, 2e6}[i%2]
		changing.run(2 * time.Second)
	}
	if steady.link.spread > 0.05 || changing.link.spread < 0.25 {
		t.Errorf("the spreads are %.2f and %.2f", steady.link.spread, changing.link.spread)
	}
}

func TestTheQueueInTheNetworkGrowsWithTheViewersSlackUnlessPacketsAreLost(t *testing.T) {
	for _, c := range []struct {
		slack       time.Duration
		loseEvery   int
		least, most time.Duration
	}{
		{100 * ms, 0, 30 * ms, 130 * ms},
		{2 * time.Second, 0, 500 * ms, 800 * ms},
		{2 * time.Second, 50, 30 * ms, 130 * ms},
	} {
		b := newBench(600e3)
		b.state.Video = Ladder{Rungs: []Rung{{2e6, 20e3}}}
		b.report, b.loseEvery = withSlack(c.slack), c.loseEvery
		b.run(10 * time.Second)
		b.mostQueued = 0
		b.run(30 * time.Second)
		if b.mostQueued < c.least || b.mostQueued > c.most {
			t.Errorf("%+v: the queue reached %v", c, b.mostQueued)
		}
	}
}

func TestLossesBoundWhatQUICsWindowIsExpectedToCarry(t *testing.T) {
	b := newBench(100e6)
	b.loseEvery = 25
	b.run(30 * time.Second)
	if got, want := b.link.rate(b.state.Path), rate(renoFactor*5*packetSize, rtt); !near(got, want, 0.2) {
		t.Errorf("the rate is %.0f, want about %.0f", got, want)
	}
}

func TestProbesKeepToTheirShareAndStopAtTheTopOrWithLoss(t *testing.T) {
	b := newBench(1.6e6)
	b.run(time.Minute)
	var bytes float64
	for _, p := range b.probes {
		bytes += float64(p.Size)
	}
	if share := rate(bytes, time.Minute) / b.state.cost(b.state.Chosen()); !near(share, probeShare, 0.15) {
		t.Errorf("probes add %.3f", share)
	}
	for name, change := range map[string]func(*bench){
		"at the top":  func(b *bench) { b.rate = 10e6 },
		"with loss":   func(b *bench) { b.loseEvery = 40 },
		"if disabled": func(b *bench) { b.probing = false },
	} {
		b := newBench(1.6e6)
		change(b)
		b.run(10 * time.Second)
		b.probes = nil
		b.run(10 * time.Second)
		if len(b.probes) > 0 {
			t.Errorf("there were %d probes %s", len(b.probes), name)
		}
	}
}
