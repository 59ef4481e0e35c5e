package mmf

import (
	"math/rand/v2"
	"strings"
	"testing"
	"time"
)

func TestTheJoiningBacklogIsNeitherLostNorLate(t *testing.T) {
	for _, liveFirst := range []bool{false, true} {
		r := newHarness(t, Config{})
		r.SetPlayout(0, Playout{State: Playing, Position: 60 * frame})
		r.Join(1, 20)
		for i := range uint64(20) {
			r.arrive(1, i)
			if liveFirst || i >= 15 {
				r.arrive(1, r.front.object)
			}
			r.wait(frame / 2)
		}
		r.settle()
		if got := r.totals(); got.Lost > 0 || got.Late > 0 || r.history(1, 0) != "R" || r.history(1, 19) != "R" {
			t.Errorf("live first %v: %+v", liveFirst, r.reports)
		}
	}
}

func TestLiveObjectsAfterTheJoinCanBeLost(t *testing.T) {
	r := newHarness(t, Config{})
	r.Join(1, 20)
	r.stream(1, 21, 49)
	r.wantTotals(25, 0, 1)
}

func TestASubscriptionMayStartInMidGroup(t *testing.T) {
	r := newHarness(t, Config{})
	r.stream(1, 20, 49)
	r.wantTotals(30, 0, 0)
}

func TestAnIdleSiblingOnlyHeartbeatsAndThenTakesOver(t *testing.T) {
	r := newHarness(t, Config{})
	r.stream(1, 0, 47)
	r.GroupElsewhere(2)
	r.stream(1, 48, 49)
	before := len(r.reports)
	for group := range uint64(6) {
		r.GroupElsewhere(2 + group)
		r.SetPlayout(r.now, Playout{State: PlayState(group % 2 * 2)})
		r.wait(time.Second)
	}
	r.wantTotals(50, 0, 0)
	if len(r.reports)-before != 8 {
		t.Errorf("%d reports in 6 s", len(r.reports)-before)
	}
	r.stream(8, 0, 9)
	r.wait(time.Second)
	r.wantHistory(8, 10, "NNN")
}

func TestASiblingCancelsAnExpectationAlreadyReported(t *testing.T) {
	r := newHarness(t, Config{})
	r.stream(1, 0, 49)
	r.wait(100 * ms)
	lost := r.totals().Lost
	r.GroupElsewhere(2)
	r.wait(5 * time.Second)
	r.wantHistory(2, 0, "N")
	r.wantTotals(50, 0, lost)
}

func TestNewsOfAnOlderSiblingGroupDoesNotHideAnOutage(t *testing.T) {
	r := newHarness(t, Config{})
	r.stream(5, 0, 9)
	r.GroupElsewhere(4)
	r.wait(time.Second)
	r.wantHistory(5, 10, "NNN")
}

func TestAPauseIsNoLossDespiteStragglersAndResets(t *testing.T) {
	r := newHarness(t, Config{})
	r.stream(1, 0, 9)
	r.Expect(false)
	r.stream(1, 10, 11)
	r.ObjectStarted(r.now, 1, 12)
	r.GroupReset(r.now, 1)
	r.wait(5 * time.Second)
	r.Expect(true)
	r.wait(time.Second)
	r.stream(7, 30, 44)
	if got := r.totals().Lost; got != 0 {
		t.Errorf("%d lost", got)
	}
	r.wait(time.Second)
	r.wantHistory(7, 45, "NNN")
}

// Objects are dropped, delayed and duplicated at random. Every object that arrives must be reported as
// received, once and with its true time. Every other object must be reported as lost.
func TestReportsTellTheTruthAboutRandomDelivery(t *testing.T) {
	for seed := range uint64(100) {
		random := rand.New(rand.NewPCG(seed, 0))
		r := newHarness(t, Config{})
		r.Join(0, 0)
		length := 20 + random.Uint64N(30)
		total := 6 * length
		schedule := map[uint64][]uint64{}
		for i := range total {
			if last := i%length == length-1; last {
				schedule[i] = append(schedule[i], i)
				continue
			}
			for range []int{0, 1, 1, 1, 1, 1, 1, 2}[random.IntN(8)] {
				tick := i + []uint64{0, 0, 0, 0, 0, 1, 3, 12}[random.IntN(8)]
				schedule[tick] = append(schedule[tick], i)
			}
		}
		arrivals := map[location]time.Duration{}
		for tick := range total + 40 {
			for _, i := range schedule[tick] {
				at := location{i / length, i % length}
				if _, seen := arrivals[at]; !seen {
					arrivals[at] = r.now
				}
				r.arrive(at.group, at.object)
				if at.object == length-1 {
					r.GroupFinished(r.now, at.group)
				}
			}
			r.wait(frame)
		}
		for i := range total {
			at := location{i / length, i % length}
			got := r.history(at.group, at.object)
			_, arrived := arrivals[at]
			if arrived && strings.TrimLeft(got, "N") != "R" || !arrived && !strings.HasPrefix(got, "NNN") {
				t.Fatalf("seed %d: %v arrived: %v, reported as %q", seed, at, arrived, got)
			}
		}
		for _, report := range r.reports {
			group, _ := report.Metric(MetricGroup)
			for _, e := range report.Entries {
				at, arrived := arrivals[location{group, e.ObjectID}]
				if e.Status == Received && e.Arrival != at || e.Status == NotReceived && arrived && at < report.Timestamp {
					t.Fatalf("seed %d: %+v at %v, but it arrived at %v", seed, e, report.Timestamp, at)
				}
			}
		}
		if got := r.totals().Received; got != uint64(len(arrivals)) {
			t.Fatalf("seed %d: counted %d of %d", seed, got, len(arrivals))
		}
	}
}

// Whatever the events, the harness's rules for size, order and cadence hold.
func FuzzReporter(f *testing.F) {
	for seed := range uint64(20) {
		script := make([]byte, 900)
		_, _ = rand.NewChaCha8([32]byte{byte(seed)}).Read(script)
		f.Add(script)
	}
	id := func(b byte) uint64 {
		return []uint64{0, 0, 0, 0, 0, 1000, 1<<62 - 16, 1<<64 - 32}[b>>5] + uint64(b&31)
	}
	f.Fuzz(func(t *testing.T, script []byte) {
		r := newHarness(t, Config{})
		for ; len(script) >= 3; script = script[3:] {
			op, a, b := script[0], id(script[1]), id(script[2])
			switch op % 16 {
			case 0:
				r.ObjectStarted(r.now, a, b)
			case 1:
				r.GroupFinished(r.now, a)
			case 2:
				r.GroupReset(r.now, a)
			case 3:
				r.GroupElsewhere(a)
			case 4:
				r.Join(a, b)
			case 5:
				r.Expect(a%4 > 0)
			case 6:
				r.SetPlayout(r.now, Playout{PlayState(a % 4), time.Duration(b), time.Duration(a), float64(int64(b))})
			case 7:
				r.ObjectArrived(r.now, a, b, Media{time.Duration(a), time.Duration(b)})
			default:
				r.arrive(a, b)
			}
			r.wait(time.Duration(op>>4) * 7 * ms)
		}
	})
}
