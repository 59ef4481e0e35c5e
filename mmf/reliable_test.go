package mmf

import (
	"testing"
	"time"
)

func TestAReliableReporterLosesNothingInAnOutage(t *testing.T) {
	r := newHarness(t, Config{Reliable: true})
	r.stream(1, 0, 19)
	r.ObjectStarted(r.now, 1, 20)
	r.wait(time.Minute)
	r.stream(1, 20, 49)
	r.settle()
	r.wantTotals(50, 0, 0)
}

func TestGroupNumbersThatLeaveOutNoMediaAreNoLoss(t *testing.T) {
	r := newHarness(t, Config{Reliable: true})
	for n := range uint64(5) {
		for id := range uint64(50) {
			r.ObjectArrived(r.now, 2*n, id, Media{r.now, frame})
			r.wait(frame)
		}
		r.GroupFinished(r.now, 2*n)
	}
	r.settle()
	r.wantTotals(250, 0, 0)
}

func TestGroupsThatPassDuringAPauseAreNoLoss(t *testing.T) {
	r := newHarness(t, Config{Reliable: true})
	r.stream(1, 0, 49)
	r.Expect(false)
	r.wait(3 * time.Second)
	r.Expect(true)
	r.stream(5, 0, 49)
	r.stream(6, 0, 49)
	r.settle()
	r.wantTotals(150, 0, 0)
}

func TestACallersOwnDeadlineSparesTheBacklog(t *testing.T) {
	r := newHarness(t, Config{Reliable: true})
	r.Join(1, 1)
	r.ObjectArrivedLate(r.now, 1, 0, Media{})
	r.ObjectArrivedLate(r.now, 1, 1, Media{})
	r.settle()
	r.wantHistory(1, 0, "R")
	r.wantHistory(1, 1, "L")
}
