package abr

import (
	"testing"
	"time"
)

func TestReportsLimitAViewerOnlyWhenTheyLastAndThePathExplainsNothing(t *testing.T) {
	for name, c := range map[string]struct {
		report Report
		lasts  time.Duration
		limits bool
	}{
		"late objects":             {Report{Leading: true, OnTime: 1, Missed: 3}, 4 * time.Second, true},
		"arrivals that drift":      {Report{Leading: true, OnTime: 3, Drift: 0.8}, 5 * time.Second, true},
		"a low estimate":           {Report{OnTime: 3, Estimate: 1.5e6}, 7 * time.Second, true},
		"a pause of the viewer":    {Report{Leading: true, Missed: 60, Drift: 20}, 300 * ms, false},
		"a delay that we know":     {Report{Leading: true, Missed: 3, Delayed: true}, 7 * time.Second, false},
		"a lesser track's trouble": {Report{Missed: 3}, 7 * time.Second, false},
		"a brief low estimate":     {Report{OnTime: 3, Estimate: 168e3}, 3 * time.Second, false},
		"an echo of the bitrate":   {Report{OnTime: 3, Estimate: 168e3, SourceLimited: true}, 7 * time.Second, false},
	} {
		b := newBench(20e6)
		b.run(5 * time.Second)
		b.report = &c.report
		b.run(c.lasts)
		b.report = withSlack(200 * ms)
		b.run(time.Second)
		if limited := b.state.Video.Chosen < 2; limited != c.limits {
			t.Errorf("after %s the viewer is on rung %d", name, b.state.Video.Chosen)
		}
		b.run(time.Minute)
		if b.state.Video.Chosen != 2 {
			t.Errorf("a minute after %s: %s", name, b.reason)
		}
	}
}

func TestSlackLeavesOutTheClocksOffsetAndADelayThatStands(t *testing.T) {
	const offset = time.Hour
	v := newViewer()
	report := func(from, to, transit time.Duration) time.Duration {
		for now := from; now < to; now += 100 * ms {
			v.report(now, Report{Transit: offset + transit, Playout: offset + 525*ms, HasTransit: true, HasPlayout: true}, 1e6)
		}
		return v.slack()
	}
	if before, after := report(0, 3*time.Second, 25*ms), report(3*time.Second, 7*time.Second, 225*ms); before != 400*ms || after != 200*ms {
		t.Errorf("the slack was %v, and then %v", before, after)
	}
}
