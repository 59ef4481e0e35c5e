package abr

import (
	"math"
	"strings"
	"testing"
	"time"
)

const ms = time.Millisecond

// A bench feeds a controller a healthy session on the middle rung, unless a test changes something.
type bench struct {
	*Controller
	now      time.Duration
	state    State
	report   *Report // nil: none arrive
	decision Decision
	// Packets of 1250 bytes leave every 10 ms, and the link takes serviceTime for each.
	serviceTime, linkFree time.Duration
	inFlight              []ack
	loseEvery, sent       int
	probes                []Probe
}

func newBench(estimate float64) *bench {
	return &bench{
		Controller: New(true), serviceTime: ms,
		state: State{
			Path:  Path{MinRTT: 50 * ms, SmoothedRTT: 50 * ms, Window: 100e3},
			Video: Ladder{Costs: []float64{300e3, 1e6, 2e6}, StillsCost: 40e3, Rung: 1}, Audio: Ladder{Costs: []float64{50e3}},
		},
		report: &Report{Playing: true, Ahead: 300 * ms, OnTime: 5, Estimate: estimate},
	}
}

func (b *bench) run(d time.Duration) Decision {
	for end := b.now + d; b.now < end; {
		b.now += 10 * ms
		b.linkFree = max(b.linkFree, b.now) + b.serviceTime
		b.inFlight = append(b.inFlight, ack{at: b.linkFree + 50*ms, sent: b.now})
		for ; b.inFlight[0].at <= b.now; b.inFlight = b.inFlight[1:] {
			b.sent++
			b.Packet(b.inFlight[0].at, b.inFlight[0].sent, 1250, b.loseEvery > 0 && b.sent%b.loseEvery == 0)
		}
		if b.state.Path.OldestInFlight = b.now - b.inFlight[0].sent; b.report != nil && b.now%(100*ms) == 0 {
			b.Report(b.now, *b.report)
		}
		b.decision = b.Decide(b.now, b.state)
		b.state.Video.Rung, b.state.Audio.Rung = b.decision.Video, b.decision.Audio
		if b.decision.Probe.Size > 0 {
			b.probes = append(b.probes, b.decision.Probe)
		}
	}
	return b.decision
}

func near(got, want float64) bool { return math.Abs(got/want-1) < 0.03 }

func TestEstimateIsTheLowerOfWindowAndReceiverWithAMargin(t *testing.T) {
	if d := newBench(2e6).run(time.Second); !near(d.Estimate, 1.8e6) {
		t.Errorf("limited by the receiver: %v", d.Estimate)
	}
	b := newBench(10e6)
	b.state.Path.Window = 12500 // 2 Mbit/s
	if d := b.run(20 * time.Second); !near(d.Estimate, 1.8e6) {
		t.Errorf("limited by the window: %v", d.Estimate)
	}
}

func TestEstimateHasAHalfLifeOfTwoSeconds(t *testing.T) {
	b := newBench(2.4e6)
	b.run(time.Second)
	b.report.Estimate = 1.6e6
	if d := b.run(2100 * ms); !near(d.Estimate, 0.9*2e6) {
		t.Errorf("halfway it is %v", d.Estimate)
	}
}

func TestSourceLimitedSamplesDoNotLowerTheEstimate(t *testing.T) {
	b := newBench(2e6)
	b.run(time.Second)
	b.report.Estimate, b.report.SourceLimited = 1e6, true
	if d := b.run(10 * time.Second); !near(d.Estimate, 1.8e6) || d.ReceiverEstimate != 1e6 {
		t.Errorf("got %+v", d)
	}
}

func TestGoingUpTakesHeadroomAndCleanReports(t *testing.T) {
	const needed = 1.3 * 2.05e6 / 0.9
	if d := newBench(0.98 * needed).run(time.Minute); d.Video != 1 {
		t.Errorf("went up without headroom: %+v", d)
	}
	b := newBench(1.02 * needed)
	b.report.Late = 1
	if d := b.run(10 * time.Second); d.Video != 1 {
		t.Errorf("went up while objects were late: %+v", d)
	}
	b.report.Late = 0
	if early, d := b.run(2*time.Second), b.run(2*time.Second); early.Video != 1 || d.Video != 2 || !strings.HasPrefix(d.Reason, "up") {
		t.Errorf("after 2 s: %+v; after 4 s: %+v", early, d)
	}
}

func TestEachSignOfTroubleTakesItDown(t *testing.T) {
	for want, cause := range map[trouble]func(*bench){
		linkTooSlow:   func(b *bench) { b.serviceTime = 20 * ms },
		groupGivenUp:  func(b *bench) { b.state.Abandoned = true },
		bufferFalling: func(b *bench) { b.report.Ahead, b.state.Backlog = 60*ms, 240*ms },
		objectsMissed: func(b *bench) { b.report.OnTime, b.report.Late, b.report.Lost = 0, 3, 3 },
		arrivalsDrift: func(b *bench) { b.report.Ahead, b.report.Drift, b.state.Path.SmoothedRTT = 150*ms, 0.3, 160*ms },
		queueStanding: func(b *bench) { b.report, b.state.Backlog = nil, 250*ms },
	} {
		b := newBench(2e6)
		b.run(3 * time.Second)
		cause(b)
		for range 100 {
			if b.run(10*ms).Video != 1 {
				break
			}
		}
		if d := b.decision; d.Video != 0 || !strings.Contains(d.Reason, string(want)) {
			t.Errorf("%s: got %+v", want, d)
		}
	}
}

func TestTheFastPathTakesTheEstimateDownAtOnce(t *testing.T) {
	b := newBench(2e6)
	b.run(3 * time.Second)
	b.serviceTime = 20 * ms // 500 kbit/s
	if d := b.run(300 * ms); d.Estimate > 600e3 || !d.HoldVideo || d.DropVideo {
		t.Errorf("got %+v", d)
	}
}

func TestWhatIsNotCongestionChangesNothing(t *testing.T) {
	for name, cause := range map[string]func(*bench){
		"paused":            func(b *bench) { b.report = &Report{Lost: 5} },
		"buffer is drained": func(b *bench) { b.report.Ahead = 80 * ms },
		"no reports":        func(b *bench) { b.report = nil },
		"random loss":       func(b *bench) { b.loseEvery = 50 },
	} {
		b := newBench(2e6)
		b.run(3 * time.Second)
		if cause(b); b.run(10*time.Second).Video != 1 {
			t.Errorf("%s: got %+v", name, b.decision)
		}
	}
}

func TestBelowTheLowestRungComeStillsAndThenAudioAlone(t *testing.T) {
	for _, c := range []struct {
		serviceTime time.Duration
		want        int
	}{{35 * ms, 0}, {80 * ms, Stills}, {140 * ms, Off}} {
		b := newBench(2e6)
		b.run(3 * time.Second)
		b.serviceTime, b.report = c.serviceTime, nil
		if d := b.run(2 * time.Second); d.Video != c.want {
			t.Errorf("at %.0f kbit/s: %+v", rate(1250, c.serviceTime)/1e3, d)
		}
	}
}

func TestPacingGainFollowsSection84(t *testing.T) {
	for name, c := range map[string]struct {
		cause func(*Report)
		gain  float64
	}{
		"clean":       {func(*Report) {}, freeGain},
		"lost":        {func(r *Report) { r.Lost = 1 }, 1},
		"low playout": {func(r *Report) { r.Ahead = 90 * ms }, 1},
		"drift":       {func(r *Report) { r.Drift = 0.2 }, 0.9},
	} {
		b := newBench(2e6)
		b.run(time.Second)
		c.cause(b.report)
		if d := b.run(time.Second); d.PacingGain != c.gain || !near(d.PacingRate, c.gain*2e6) || d.SpreadFrames != (name != "clean") {
			t.Errorf("%s: got %+v", name, d)
		}
	}
	b := newBench(10e6)
	b.report.Ahead = 90 * ms
	if d := b.run(time.Second); d.SpreadFrames {
		t.Errorf("frames are spread on a link with room: %+v", d)
	}
}

func TestProbesKeepToTheirBudgetAndTheirConditions(t *testing.T) {
	share := func(change func(*bench)) float64 {
		b := newBench(2e6)
		change(b)
		b.run(2 * time.Second)
		b.probes = nil
		b.run(time.Minute)
		bytes := 0
		for _, p := range b.probes {
			bytes += p.Size
		}
		return rate(bytes, time.Minute) / 1.05e6
	}
	for name, change := range map[string]func(*bench){
		"usual":        func(*bench) {},
		"small window": func(b *bench) { b.state.Path.Window = 10e3 },
	} {
		if got := share(change); got < 0.05 || got > 0.1 {
			t.Errorf("%s: probes are %.3f of the bitrate", name, got)
		}
	}
	for name, change := range map[string]func(*bench){
		"at the top":     func(b *bench) { b.state.Video.Rung = 2 },
		"2% loss":        func(b *bench) { b.loseEvery = 50 },
		"standing queue": func(b *bench) { b.state.Path.SmoothedRTT = 150 * ms },
		"turned off":     func(b *bench) { b.Controller = New(false) },
	} {
		if got := share(change); got != 0 {
			t.Errorf("%s: probes are %.3f of the bitrate", name, got)
		}
	}
}

func TestRisingDelayStopsAProbeAndBacksOff(t *testing.T) {
	var p prober
	in := probeInput{wanted: true, clean: true, cost: 1e6, capacity: 1e6, path: Path{Window: 1e6}}
	var gaps []time.Duration
	for now, last := time.Duration(0), time.Duration(0); len(gaps) < 4; now += 100 * ms {
		in.delayRising = last > 0 && now == last+100*ms
		start, stop := p.decide(now, in)
		if stop != in.delayRising {
			t.Fatalf("at %v stop is %v", now, stop)
		}
		if start.Size > 0 {
			gaps, last = append(gaps, now-last), now
		}
	}
	if gaps[3] != 8*probeInterval {
		t.Errorf("gaps between probes: %v", gaps)
	}
}

func TestAfterTwoMishapsALossyPathIsNotTriedAgainForAWhile(t *testing.T) {
	for loseEvery, waits := range map[int]bool{0: false, 150: true} {
		b := newBench(10e6)
		b.loseEvery = loseEvery
		for range 2 {
			if d := b.run(30 * time.Second); d.Video != 2 {
				t.Fatalf("before a mishap: %+v", d)
			}
			b.state.Abandoned = true
			b.run(10 * ms)
			b.state.Abandoned = false
		}
		if d := b.run(lossyWait - time.Second); (d.Video < 2) != waits {
			t.Errorf("losing one packet in %d, it is on rung %d", loseEvery, d.Video)
		}
		if d := b.run(2 * time.Second); d.Video != 2 {
			t.Errorf("losing one packet in %d, it never goes up: %+v", loseEvery, d)
		}
	}
}
