package playhead

import (
	"testing"
	"time"

	"github.com/playahead/playahead/mmf"
)

// play appends 10 s of 20 ms frames, each at the time that arrives returns. A negative time drops the frame.
func play(arrives func(video bool, due time.Duration) time.Duration) *Playhead {
	p := New(300*ms, true)
	for now := time.Duration(0); now < 10*time.Second; now += 20 * ms {
		for due := max(now-2*time.Second, 0); due <= now; due += 20 * ms {
			for _, video := range []bool{true, false} {
				if arrives(video, due) == now {
					p.Append(now, video, time.Hour+due, 20*ms)
				}
			}
		}
	}
	return p
}

func TestStallsAndFreezesAreToldApart(t *testing.T) {
	affected := func(due time.Duration) bool { return due >= 2*time.Second && due < 2600*ms }
	for name, c := range map[string]struct {
		audio, video   func(due time.Duration) time.Duration
		silent, frozen time.Duration
	}{
		"on time":        {},
		"video lost":     {video: func(time.Duration) time.Duration { return -1 }, frozen: 620 * ms},
		"video too late": {video: func(time.Duration) time.Duration { return 2900 * ms }, frozen: 620 * ms},
		"audio held up":  {audio: func(time.Duration) time.Duration { return 2600 * ms }, silent: 420 * ms, frozen: 440 * ms},
	} {
		p := play(func(video bool, due time.Duration) time.Duration {
			if late := map[bool]func(time.Duration) time.Duration{true: c.video, false: c.audio}[video]; late != nil && affected(due) {
				return late(due)
			}
			return due
		})
		s := p.Stats(10 * time.Second)
		if (s.Silent-c.silent).Abs() > 30*ms || (s.Frozen-c.frozen).Abs() > 30*ms || s.Stalled != s.Frozen {
			t.Errorf("%s: got %+v", name, s)
		}
		if got := p.Playout(10*time.Second, false); got.State != mmf.Playing || (got.Ahead-300*ms).Abs() > 60*ms {
			t.Errorf("%s: ends as %+v", name, got)
		}
	}
}

func TestAutomaticTargetRisesWithOutagesAndComesBack(t *testing.T) {
	p := New(Automatic, true)
	var sent time.Duration
	run := func(until, outage time.Duration) Stats {
		for ; sent < until; sent += 20 * ms {
			now := max(sent, sent.Truncate(3*time.Second)+outage)
			p.Append(now, false, time.Hour+sent, 20*ms)
			p.Append(now, true, time.Hour+sent, 20*ms)
		}
		return p.Stats(until)
	}
	clean := run(30*time.Second, 0)
	if clean.Target != 180*ms || clean.Stalled != 0 || (clean.Latency-180*ms).Abs() > 30*ms {
		t.Errorf("on a clean link: %+v", clean)
	}
	bursty := run(60*time.Second, 400*ms)
	if bursty.Target < 450*ms || bursty.Frozen == 0 || bursty.Frozen > 2*time.Second {
		t.Errorf("with outages: %+v", bursty)
	}
	after := run(180*time.Second, 0)
	if after.Target != 180*ms || after.Frozen != bursty.Frozen {
		t.Errorf("after the outages: %+v", after)
	}
}
