package receiver

import (
	"slices"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/mmf"
)

// stream sends objects first to last in real time.
func (r *harness) stream(s sender, first, last int) sender {
	encoded := objects(s.group, last+1, 10)
	for id := first; id <= last; id++ {
		s.sendBytes(id, encoded[id])
		r.wait(20 * ms)
	}
	return s
}

// streamGroups sends whole groups in real time.
func (r *harness) streamGroups(name string, first, last uint64) {
	for group := first; group <= last; group++ {
		r.stream(r.open(name, group, 0), 0, 49).Finish()
	}
}

func (r *harness) wantLost(want uint64) {
	r.Helper()
	r.wait(2 * time.Second)
	var lost uint64
	for _, reports := range r.reports {
		for _, report := range reports {
			lost += report.Summary.Lost
		}
	}
	if lost != want {
		r.Errorf("%d objects were counted as lost, want %d", lost, want)
	}
}

// wantHistory checks every status that track a has reported for an object, as letters in order.
func (r *harness) wantHistory(group, object uint64, want string) {
	r.Helper()
	got := ""
	for _, report := range r.reports["a"] {
		named, _ := report.Metric(mmf.MetricGroup)
		for _, e := range report.Entries {
			if named == group && e.ObjectID == object {
				got += string("RLNP"[e.Status])
			}
		}
	}
	if got != want {
		r.Errorf("object %d.%d was reported as %q, want %q", group, object, got, want)
	}
}

func TestSlowObjectsAreNotLost(t *testing.T) {
	for name, deliver := range map[string]func(*harness){
		"a pause in a group": func(r *harness) {
			s := r.stream(r.open("a", 7, 0), 0, 9)
			r.wait(3 * time.Second)
			r.stream(s, 10, 49).Finish()
		},
		"a pause in an object": func(r *harness) {
			s, keyframe := r.open("a", 7, 0), objects(7, 1, 10)[0]
			s.writer.Begin(wire.Location{Group: 7}, len(keyframe))
			s.writer.Write(keyframe[:5])
			r.wait(3 * time.Second)
			s.writer.Write(keyframe[5:])
			r.stream(s, 1, 49).Finish()
		},
		"a tail behind later groups": func(r *harness) {
			s := r.stream(r.open("a", 7, 0), 0, 9)
			r.streamGroups("a", 8, 10)
			r.stream(s, 10, 49).Finish()
		},
		"a subgroup behind the group's end": func(r *harness) {
			s := r.stream(r.open("a", 7, 0), 0, 9)
			r.stream(r.open("a", 7, 20), 20, 49).Finish()
			r.streamGroups("a", 8, 9)
			r.stream(s, 10, 19).Finish()
		},
		"a group that was overtaken just before an outage": func(r *harness) {
			s := r.stream(r.open("a", 8, 0), 0, 9)
			r.wait(3 * time.Second)
			r.stream(s, 10, 19)
			r.streamGroups("a", 7, 7)
			r.stream(s, 20, 49).Finish()
		},
		"a restart of the source": func(r *harness) { r.streamGroups("a", 9000, 9002) },
	} {
		t.Run(name, func(t *testing.T) {
			r := playing(t, withMMF, track(0, "a"))
			r.streamGroups("a", 6, 6)
			deliver(r)
			r.wantLost(0)
		})
	}
}

func TestRealLossesAreCountedOnce(t *testing.T) {
	for name, c := range map[string]struct {
		deliver func(*harness)
		lost    uint64
	}{
		"a reset": {func(r *harness) {
			r.stream(r.open("a", 7, 0), 0, 9).Reset(wire.DeliveryTimeout)
			r.streamGroups("a", 8, 9)
			r.wantHistory(7, 10, "NNN")
		}, 40},
		"a hole": {func(r *harness) {
			r.stream(r.stream(r.open("a", 7, 0), 0, 9), 12, 49).Finish()
			r.streamGroups("a", 8, 9)
			r.wantHistory(7, 10, "NNN")
		}, 2},
		"skipped groups": {func(r *harness) {
			r.streamGroups("a", 10, 11)
			r.wantHistory(7, 0, "NNN")
		}, 150},
		"skipped groups around an overtaken group": {func(r *harness) {
			s := r.stream(r.open("a", 10, 0), 0, 9)
			r.streamGroups("a", 8, 8)
			r.stream(s, 10, 49).Finish()
		}, 100},
		"a reset and a skipped group": {func(r *harness) {
			r.stream(r.open("a", 7, 0), 0, 9).Reset(wire.DeliveryTimeout)
			r.streamGroups("a", 9, 10)
		}, 90},
		"a skipped group at a switch": {func(r *harness) { r.streamGroups("b", 8, 13) }, 50},
	} {
		t.Run(name, func(t *testing.T) {
			r := playing(t, withMMF, track(0, "a"), track(1, "b"))
			r.streamGroups("a", 6, 6)
			c.deliver(r)
			r.wantLost(c.lost)
		})
	}
}

func TestSilenceIsReportedPromptlyAndThenByHeartbeats(t *testing.T) {
	r := playing(t, withMMF, track(0, "a"))
	r.stream(r.open("a", 6, 0), 0, 24)
	r.Playout(r.clock, 0, mmf.Playout{State: mmf.Playing, Position: 6200 * ms, Ahead: 300 * ms})
	r.wait(100 * ms)
	r.reports["a"] = nil
	r.wait(time.Second)
	if ahead, known := r.lastMetric("a", mmf.MetricPlayoutAheadMS); len(r.reports["a"]) != 10 || !known || ahead > 0 {
		t.Errorf("the first second of silence gave %+v", r.reports["a"])
	}
	r.wait(2 * time.Second)
	r.reports["a"] = nil
	r.wait(3 * time.Second)
	if got := len(r.reports["a"]); got != 4 {
		t.Errorf("%d heartbeats in 3 s", got)
	}
}

func TestObjectsThatAreNotDecodedOnArrivalCanBeLate(t *testing.T) {
	playAt := func(r *harness, position time.Duration) {
		r.end.Flush()
		r.Playout(r.clock, 0, mmf.Playout{State: mmf.Playing, Position: position})
	}
	for name, c := range map[string]struct {
		deliver func(*harness)
		want    string
	}{
		"its group was given up": {func(r *harness) {
			s := r.open("a", 6, 0).send(0, 1)
			r.open("a", 7, 0).send(0)
			playAt(r, 7*time.Second)
			r.wait(20 * ms)
			s.send(2)
		}, "L"},
		"its group was given up, and nothing plays": {func(r *harness) {
			s := r.open("a", 6, 0).send(0, 1)
			r.open("a", 7, 0).send(0)
			r.wait(maxHold + 20*ms)
			s.send(2)
		}, "R"},
		"its group has gone on without it": {func(r *harness) {
			r.open("a", 6, 0).send(0, 1, 3)
			playAt(r, 6100*ms)
			r.open("a", 6, 2).send(2)
		}, "L"},
		"it is held behind the playhead": {func(r *harness) {
			r.open("a", 6, 0).send(0)
			playAt(r, 6050*ms)
			r.open("a", 6, 2).send(2)
		}, "L"},
		"it is held ahead of the playhead": {func(r *harness) {
			r.open("a", 6, 0).send(0)
			playAt(r, 6030*ms)
			r.open("a", 6, 2).send(2)
		}, "R"},
		"it cannot be decoded after a hole": {func(r *harness) {
			playAt(r, 6050*ms)
			r.open("a", 6, 0).send(0, 2)
		}, "L"},
		"it is held for the start of its group": {func(r *harness) {
			playAt(r, 6050*ms)
			r.open("a", 6, 0)
			r.open("a", 6, 2).send(2)
		}, "L"},
	} {
		t.Run(name, func(t *testing.T) {
			r := playing(t, withMMF, track(0, "a"))
			c.deliver(r)
			r.end.Flush()
			r.wait(500 * ms)
			r.wantHistory(6, 2, c.want)
		})
	}
}

func TestASessionSendsAtMost20ReportsASecondAndSharesThemFairly(t *testing.T) {
	const seconds = 10
	r := playing(t, withMMF, track(0, "a"), track(1, "b"), track(2, "c"), track(3, "d"))
	if err := r.Select(r.clock, 1, []Track{track(4, "x"), track(5, "y"), track(6, "z")}); err != nil {
		t.Fatal(err)
	}
	r.end.Flush()
	r.open("fetch x", 5, 0).send(0, 1).Finish()
	for group := uint64(6); group < 6+seconds; group++ {
		video, audio := r.open("a", group, 0), r.open("x", group, 0)
		for id, object := range objects(group, 50, 10) {
			video.sendBytes(id, object)
			audio.sendBytes(id, object)
			r.wait(20 * ms)
		}
		video.Finish()
		audio.Finish()
	}
	var times []time.Duration
	for name, reports := range r.reports {
		isPlayed := name == "a" || name == "x"
		longest := map[bool]time.Duration{true: 250 * ms, false: 2 * time.Second}[isPlayed]
		for _, report := range reports {
			times = append(times, report.Timestamp)
			if report.Summary.Interval > longest {
				t.Errorf("track %s was silent for %v", name, report.Summary.Interval)
			}
		}
		t.Logf("track %s sent %d reports", name, len(reports))
		if isPlayed && len(reports) < 8.5*seconds {
			t.Errorf("track %s sent %d reports in %d s", name, len(reports), seconds)
		}
	}
	if len(r.reports) != 7 {
		t.Errorf("%d tracks reported", len(r.reports))
	}
	slices.Sort(times)
	for i := 20; i < len(times); i++ {
		if times[i]-times[i-20] <= time.Second {
			t.Fatalf("21 reports were sent from %v to %v", times[i-20], times[i])
		}
	}
}
