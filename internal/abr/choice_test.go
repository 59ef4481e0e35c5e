package abr

import (
	"strings"
	"testing"
	"time"
)

// believing returns a controller that is sure of these figures, and sends the top rendition.
func believing(rate, spread float64, slack time.Duration) *bench {
	b := newBench(rate)
	b.now = time.Minute
	b.link.bytes, b.link.busy, b.link.spread = rate/8, 1, spread
	b.state.Video.Chosen = 2
	b.Report(b.now, &b.state, *withSlack(slack))
	return b
}

func TestTheChoiceWeighsRateSpreadSlackAndGroupLength(t *testing.T) {
	for _, c := range []struct {
		name          string
		rate, spread  float64
		slack, group  time.Duration
		waited, video int
	}{
		{"a steady link", 3e6, 0.05, 200 * ms, time.Second, 0, 2},
		{"an unsteady link", 3e6, 0.6, 200 * ms, time.Second, 0, 1},
		{"an unsteady link and a long buffer", 3e6, 0.6, 2 * time.Second, time.Second, 0, 2},
		{"the same with long groups", 3e6, 0.6, 2 * time.Second, 8 * time.Second, 0, 1},
		{"a backlog on a steady link", 2.2e6, 0.05, 200 * ms, time.Second, 380, 1},
		{"a link that carries no rendition", 100e3, 0.05, 200 * ms, time.Second, 2000, 0},
	} {
		b := believing(c.rate, c.spread, c.slack)
		b.state.Group = c.group
		if got := b.Choose(b.now, &b.state, time.Duration(c.waited)*ms); got.Video != c.video {
			t.Errorf("%s: rung %d, want %d", c.name, got.Video, c.video)
		}
		if strings.HasPrefix(b.reason, "down: ") != (c.video < 2) {
			t.Errorf("%s: the reason is %q", c.name, b.reason)
		}
	}
}

func TestAFailedStepUpNeedsMoreHeadroomForAWhile(t *testing.T) {
	b := believing(2.5e6, 0, time.Second)
	b.tries.changed(b.now, 1, 2)
	b.tries.changed(b.now+2*time.Second, 2, 1)
	b.state.Video.Chosen = 1
	soon, later := b.Choose(b.now+3*time.Second, &b.state, 0), b.Choose(b.now+time.Minute, &b.state, 0)
	if soon.Video != 1 || later.Video != 2 {
		t.Errorf("rung %d at once, and %d after a minute", soon.Video, later.Video)
	}
}

func TestVideoIsTurnedOffOnlyOnLastingEvidenceAndComesBack(t *testing.T) {
	b := newBench(3e6)
	b.run(5 * time.Second)
	b.pause(4 * time.Second)
	for range 7 {
		b.run(time.Second)
		if b.state.Video.Chosen == Off {
			t.Fatalf("an outage turned video off at %v", b.now)
		}
	}
	b.rate = 50e3
	b.run(15 * time.Second)
	if b.state.Video.Chosen != Off {
		t.Fatalf("at 50 kbit/s: %s", b.reason)
	}
	b.rate = 3e6
	b.run(30 * time.Second)
	if b.state.Video.Chosen == Off {
		t.Error("video did not come back")
	}
}

func TestAGroupIsGivenUpOnlyAtTheLastMoment(t *testing.T) {
	late := Backlog{Age: 1600 * ms, Waited: time.Second, Superseded: true, NextWaited: 600 * ms}
	for _, c := range []struct {
		name    string
		rate    float64
		rungs   int
		backlog Backlog
		want    bool
	}{
		{"the next keyframe is due on a lower rendition", 1.2e6, 3, late, true},
		{"that keyframe can still wait", 1.2e6, 3, Backlog{Age: 1050 * ms, Waited: 450 * ms, Superseded: true, NextWaited: 50 * ms}, false},
		{"the link is catching up", 5e6, 3, late, false},
		{"there is no lower rendition", 1.2e6, 1, late, false},
		{"there is no later keyframe", 300e3, 3, Backlog{Age: 6 * time.Second, Waited: 5 * time.Second}, false},
		{"the frames would not be shown", 5e6, 1, Backlog{Age: 3 * time.Second, Waited: 2500 * ms, Superseded: true, NextWaited: 2 * time.Second}, true},
	} {
		b := believing(c.rate, 0.1, 200*ms)
		b.state.Video = Ladder{Rungs: b.state.Video.Rungs[3-c.rungs:], Chosen: c.rungs - 1}
		if got := b.GivesUp(b.now, &b.state, c.backlog); got != c.want {
			t.Errorf("when %s: %v", c.name, got)
		}
	}
}

func TestABurstOfLossesCutsAGroupOnlyIfItsEndIsNear(t *testing.T) {
	b := believing(3e6, 0.1, 200*ms)
	for range 20 {
		b.Packet(b.now, b.now-200*ms, packetSize, true)
	}
	b.link.collapsed = 150e3
	short := b.GivesUp(b.now, &b.state, Backlog{Age: 500 * ms})
	next := b.GivesUp(b.now, &b.state, Backlog{Age: 100 * ms})
	b.state.Group = 8 * time.Second
	if long := b.GivesUp(b.now, &b.state, Backlog{Age: 500 * ms}); !short || next || long {
		t.Errorf("given up: a 1 s group %v, the group after the losses %v, an 8 s group %v", short, next, long)
	}
}
