package mmf

import (
	"testing"
	"time"
)

func TestAnOvertakenObjectIsReportedThreeTimesAndCountedOnce(t *testing.T) {
	r := newHarness(t, Config{})
	r.stream(1, 0, 2)
	r.stream(1, 4, 40)
	r.settle()
	r.wantHistory(1, 3, "NNN")
	r.wantTotals(40, 0, 1)
}

func TestALostObjectThatArrivesIsReportedAgain(t *testing.T) {
	r := newHarness(t, Config{})
	r.stream(1, 0, 2)
	r.stream(1, 4, 6)
	r.arrive(1, 3)
	r.stream(1, 7, 30)
	r.wantHistory(1, 3, "NR")
}

func TestRepeatsOutliveTheirGroupWithoutStarvingTheNext(t *testing.T) {
	r := newHarness(t, Config{})
	r.stream(1, 0, 47)
	r.stream(1, 49, 49)
	r.stream(2, 0, 30)
	r.settle()
	r.wantHistory(1, 48, "NNN")
	for id := range uint64(31) {
		r.wantHistory(2, id, "R")
	}
}

func TestTheLastObjectIsLostOnlyTwoIntervalsAfterItWasExpected(t *testing.T) {
	for after, want := range map[time.Duration]uint64{3 * frame: 0, 3*frame + ms: 1, 4*frame + ms: 2} {
		r := newHarness(t, Config{})
		r.arrive(1, 0)
		if got := r.Flush(after).Summary.Lost; got != want {
			t.Errorf("%d lost after %v, want %d", got, after, want)
		}
	}
}

func TestAnOutageShowsInEveryReportAcrossGroups(t *testing.T) {
	r := newHarness(t, Config{})
	r.stream(1, 0, 49)
	r.stream(2, 0, 19)
	r.wait(60 * ms)
	before := len(r.reports)
	r.wait(time.Minute)
	for _, report := range r.reports[before:] {
		if report.Summary.Lost == 0 || report.Summary.Interval > 100*ms || report.Entries[len(report.Entries)-1].ObjectID > 49 {
			t.Fatalf("got %+v", report)
		}
	}
	for _, at := range []location{{2, 20}, {2, 49}, {3, 0}, {60, 25}} {
		r.wantHistory(at.group, at.object, "NNN")
	}
	lost := r.totals().Lost
	if lost < 2995 || lost > 3001 {
		t.Errorf("%d lost in a minute at 50 a second", lost)
	}

	// The stream that was interrupted still completes, and no earlier object is reported as lost.
	r.stream(2, 20, 49)
	r.settle()
	r.wantHistory(2, 19, "R")
	r.wantHistory(2, 20, "NNNR")
	r.wantTotals(100, 0, lost)
}

func TestAJumpInTimeOrIDsCostsBoundedWork(t *testing.T) {
	r := newHarness(t, Config{})
	r.arrive(1, 0, 1<<61)
	if got := r.Flush(1000 * time.Hour); got.Summary.Lost > 2*maxLossesAtOnce || got.Summary.Lost < maxLossesAtOnce {
		t.Errorf("got %+v", got.Summary)
	}
}

func TestAFinishedGroupAwaitsObjectZeroOfTheNext(t *testing.T) {
	r := newHarness(t, Config{})
	r.stream(1, 0, 9)
	r.GroupFinished(r.now, 1)
	r.wait(500 * ms)
	r.wantHistory(1, 10, "")
	r.wantHistory(2, 0, "NNN")
}

func TestALateFinishTakesBackObjectsThatNeverWere(t *testing.T) {
	r := newHarness(t, Config{})
	r.stream(1, 0, 9)
	r.wait(100 * ms)
	r.GroupFinished(r.now, 1)
	r.wait(500 * ms)
	r.wantHistory(1, 10, "N")
}

func TestAJumpInGroupNumbersIsNoLoss(t *testing.T) {
	r := newHarness(t, Config{})
	r.stream(1, 0, 49)
	r.stream(9000, 0, 49)
	r.settle()
	r.wantTotals(100, 0, 0)
}

func TestAResetMakesTheIncompleteObjectPartialAndLosesTheTail(t *testing.T) {
	r := newHarness(t, Config{})
	r.stream(1, 0, 29)
	r.ObjectStarted(r.now, 1, 30)
	r.GroupReset(r.now, 1)
	r.stream(2, 0, 49)
	r.settle()
	r.wantHistory(1, 30, "P")
	r.wantHistory(1, 49, "NNN")
	r.wantTotals(80, 0, 20)
}

func TestATailLostToBothTimeAndAResetCountsOnce(t *testing.T) {
	r := newHarness(t, Config{})
	r.stream(1, 0, 49)
	r.stream(2, 0, 9)
	r.GroupReset(r.now, 2)
	r.wait(40 * frame)
	r.stream(3, 0, 49)
	r.settle()
	r.wantTotals(110, 0, 40)
}

func TestASlowKeyframeIsNoLossUntilThePartialTimeout(t *testing.T) {
	for timeout, want := range map[time.Duration][2]string{0: {"R", "R"}, 200 * ms: {"PR", "NNNR"}} {
		r := newHarness(t, Config{PartialTimeout: timeout})
		r.stream(1, 0, 49)
		r.ObjectStarted(r.now, 2, 0)
		r.wait(450 * ms)
		r.stream(2, 0, 20)
		r.wantHistory(2, 0, want[0])
		r.wantHistory(2, 1, want[1])
	}
}

func TestAnObjectWithSomeBytesIsNeverNotReceived(t *testing.T) {
	r := newHarness(t, Config{})
	r.ObjectStarted(r.now, 1, 0)
	r.stream(1, 1, 49)
	r.wantHistory(1, 0, "P")
}
