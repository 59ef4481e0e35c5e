package mmf

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
)

const frame = 20 * ms

// harness drives a Reporter as a receiver would, polling exactly when it asks, and
// keeps each report as the sender parses it.
type harness struct {
	*Reporter
	t       testing.TB
	now     time.Duration
	reports []Report
	bytes   int
}

func newHarness(t testing.TB, config Config) *harness {
	config.Negotiated = OutputFeedback | OptionalMetrics
	return &harness{Reporter: NewReporter(0, config), t: t}
}

// wait lets time pass, and checks every report against the rules that always apply.
func (r *harness) wait(d time.Duration) {
	r.t.Helper()
	end := r.now + d
	for due := r.NextDue(); due <= end; due = r.NextDue() {
		if r.Poll(due-1) != nil {
			r.t.Fatalf("a report came before %v", due)
		}
		r.now = max(r.now, due)
		wire, err := r.Poll(r.now).Append(nil)
		var report, previous Report
		if err != nil || report.Parse(wire) != nil || len(wire) > 1200 || len(report.Entries) > 50 {
			r.t.Fatalf("bad report %x: %v", wire, err)
		}
		if n := len(r.reports); n > 0 {
			previous = r.reports[n-1]
		}
		gap := report.Timestamp - previous.Timestamp
		if gap < 50*ms || gap > 2000*ms || (gap-report.Summary.Interval).Abs() > time.Microsecond || report.Sequence != uint64(len(r.reports)) {
			r.t.Fatalf("%+v does not follow %+v", report, previous)
		}
		if _, named := report.Metric(MetricGroup); named != (len(report.Entries) > 0) {
			r.t.Fatalf("entries and group disagree in %+v", report)
		}
		r.reports = append(r.reports, report)
		r.bytes += len(wire)
	}
	r.now = end
}

// arrive delivers objects at once. Groups hold 50 frames.
func (r *harness) arrive(group uint64, ids ...uint64) {
	for _, id := range ids {
		r.ObjectArrived(r.now, group, id, Media{time.Duration(group*50+id) * frame, frame})
	}
}

// stream delivers objects first to last, each followed by a frame's wait.
func (r *harness) stream(group, first, last uint64) {
	for id := first; id <= last; id++ {
		r.arrive(group, id)
		if id == 49 {
			r.GroupFinished(r.now, group)
		}
		r.wait(frame)
	}
}

// history returns every status reported for an object, as letters in order.
func (r *harness) history(group, id uint64) string {
	var letters strings.Builder
	for _, report := range r.reports {
		for _, e := range report.Entries {
			if g, _ := report.Metric(MetricGroup); g == group && e.ObjectID == id {
				letters.WriteByte("RLNP"[e.Status])
			}
		}
	}
	return letters.String()
}

func (r *harness) wantHistory(group, id uint64, want string) {
	r.t.Helper()
	if got := r.history(group, id); got != want {
		r.t.Errorf("object %d.%d was reported as %q, want %q", group, id, got, want)
	}
}

func (r *harness) totals() (sum Summary) {
	for _, report := range r.reports {
		sum.Received += report.Summary.Received
		sum.Late += report.Summary.Late
		sum.Lost += report.Summary.Lost
	}
	return sum
}

func (r *harness) wantTotals(received, late, lost uint64) {
	r.t.Helper()
	if got, want := r.totals(), (Summary{Received: received, Late: late, Lost: lost}); got != want {
		r.t.Errorf("the summaries add up to %+v, want %+v", got, want)
	}
}

func (r *harness) last() *Report { return &r.reports[len(r.reports)-1] }

// settle ends delivery and waits until the last entries have been reported.
func (r *harness) settle() {
	r.Expect(false)
	r.wait(time.Second)
}

func TestSteadyDeliveryIsReportedEvery100msOnce(t *testing.T) {
	r := newHarness(t, Config{})
	r.stream(7, 0, 9)
	want := Report{
		Timestamp: 200 * ms, Sequence: 1, Summary: Summary{Interval: 100 * ms, Received: 5},
		Metrics: []Metric{{MetricGroup, 7}},
	}
	for id := range uint64(5) {
		want.Entries = append(want.Entries, Entry{5 + id, Received, time.Duration(5+id) * frame})
	}
	if fmt.Sprint(*r.last()) != fmt.Sprint(want) {
		t.Errorf("got %+v", r.last())
	}
}

func TestReportIntervalIsHeldToTheDraftsBounds(t *testing.T) {
	for interval, want := range map[time.Duration]int{ms: 80, 200 * ms: 20, time.Minute: 2} {
		r := newHarness(t, Config{ReportInterval: interval})
		r.stream(1, 50, 249)
		if len(r.reports) != want {
			t.Errorf("%v gave %d reports in 4 s", interval, len(r.reports))
		}
	}
}

func TestASilentTrackHeartbeats(t *testing.T) {
	r := newHarness(t, Config{ObjectInterval: frame})
	r.Join(3, 10)
	r.wait(3 * time.Second)
	r.wantTotals(0, 0, 0)
	if len(r.reports) != 4 || len(r.last().Entries) != 0 {
		t.Errorf("got %+v", r.reports)
	}
}

func TestReorderingKeepsTrueTimesAndDuplicatesKeepTheFirst(t *testing.T) {
	r := newHarness(t, Config{})
	for _, id := range []uint64{0, 2, 1, 2} {
		r.stream(1, id, id)
	}
	r.wait(frame)
	if want := []Entry{{0, Received, 0}, {1, Received, 40 * ms}, {2, Received, 20 * ms}}; !slices.Equal(r.last().Entries, want) {
		t.Errorf("got %+v", r.last())
	}
	r.arrive(1, 0)
	r.settle()
	r.wantTotals(3, 0, 0)
}

func TestABurstIsTrimmedToItsLargestIDsButCountedWhole(t *testing.T) {
	r := newHarness(t, Config{})
	r.arrive(1, 0)
	for id := range uint64(120) {
		r.arrive(1, 1+id*7%120)
	}
	r.settle()
	if got := r.reports[0]; len(got.Entries) != 50 || got.Entries[0].ObjectID != 71 || got.Summary.Received != 121 {
		t.Errorf("got %+v", got)
	}
}

func TestTheLargestReportFits1200Bytes(t *testing.T) {
	const large = 1 << 61
	r := NewReporter(0, Config{Negotiated: OptionalMetrics})
	for i := range uint64(settableMetrics) {
		if err := r.SetMetric(MetricType(large+i), large); err != nil {
			t.Fatal(err)
		}
	}
	for i := range uint64(60) {
		r.ObjectArrived(time.Duration(i)*time.Hour, large, large+i, Media{})
	}
	r.SetPlayout(60*time.Hour, Playout{State: Playing, Ahead: large})
	if wire, err := r.Flush(60 * time.Hour).Append(nil); err != nil || len(wire) > 1200 || len(wire) < 1100 {
		t.Errorf("%d bytes, %v", len(wire), err)
	}
}

func TestGroupTurnoverLosesNoEntry(t *testing.T) {
	r := newHarness(t, Config{})
	r.wait(30 * ms)
	for group := range uint64(12) {
		r.stream(group, 0, 49)
	}
	r.settle()
	for i := range uint64(12 * 50) {
		r.wantHistory(i/50, i%50, "R")
	}
	r.wantTotals(600, 0, 0)
}

func TestOneObjectGroupsAreAllCounted(t *testing.T) {
	r := newHarness(t, Config{})
	for group := range uint64(200) {
		r.arrive(group, 0)
		r.GroupFinished(r.now, group)
		r.wait(frame)
	}
	r.settle()
	r.wantTotals(200, 0, 0)
	r.wantHistory(199, 0, "R")
}

func TestTroubleBringsTheNextReportForwardOnce(t *testing.T) {
	for name, trouble := range map[string]func(*harness){
		"two losses": func(r *harness) { r.arrive(1, r.front.object+2) },
		"a stall":    func(r *harness) { r.SetPlayout(r.now, Playout{State: Stalled}) },
	} {
		r := newHarness(t, Config{})
		r.stream(1, 0, 4)
		trouble(r)
		r.wait(50 * ms)
		if r.last().Timestamp != 150*ms {
			t.Errorf("after %s the report came at %v", name, r.last().Timestamp)
		}
		r.arrive(1, 20)
		if r.NextDue() != 250*ms {
			t.Errorf("more trouble after %s is due at %v", name, r.NextDue())
		}
	}
}

func TestMetricsNeedNegotiationAndAValue(t *testing.T) {
	for negotiated, want := range map[Capabilities][]Metric{
		OutputFeedback:                   nil,
		OutputFeedback | OptionalMetrics: {{MetricPlayoutAheadMS, 0}, {MetricBandwidthKbps, 900}, {0x40, 2}, {MetricGroup, 6}},
	} {
		r := NewReporter(0, Config{Negotiated: negotiated})
		for _, m := range []Metric{{MetricBandwidthKbps, 800}, {0x21, 1}, {0x40, 2}, {MetricBandwidthKbps, 900}} {
			if err := r.SetMetric(m.Type, m.Value); err != nil {
				t.Fatal(err)
			}
		}
		r.ClearMetric(0x21)
		r.SetPlayout(0, Playout{State: Stalled})
		r.ObjectArrived(0, 6, 0, Media{})
		if got := r.Flush(ms).Metrics; !slices.Equal(got, want) {
			t.Errorf("%02b gave %v", negotiated, got)
		}
	}
}

func TestReservedAndSurplusMetricsAreRefused(t *testing.T) {
	r := NewReporter(0, Config{})
	for _, m := range []Metric{{MetricGroup, 1}, {MetricPlayoutAheadMS, 1}, {0x06, 1}, {0x21, 1 << 62}} {
		if r.SetMetric(m.Type, m.Value) == nil {
			t.Errorf("%v was accepted", m)
		}
	}
	for i := range MetricType(settableMetrics + 1) {
		if err := r.SetMetric(0x21+i, 0); (err != nil) != (i == settableMetrics) {
			t.Errorf("metric %d: %v", i, err)
		}
	}
}

// A viewer with an active video and audio track and four idle siblings, with
// the longest encodings of a real session: an old clock and wall-clock groups.
func TestAViewersFeedbackStaysWithinItsBudget(t *testing.T) {
	const seconds, firstGroup = 60, 1_797_726_603_484
	total := 0
	for _, perSecond := range []uint64{30, 50, 0, 0, 0, 0} {
		r := newHarness(t, Config{})
		r.wait(20*time.Minute + 30*ms)
		r.bytes = 0
		if err := r.SetMetric(MetricBandwidthKbps, 50_000); err != nil {
			t.Fatal(err)
		}
		steps := max(perSecond, 10)
		step := time.Second / time.Duration(steps)
		for i := range seconds * steps {
			r.SetPlayout(r.now, Playout{State: Playing, Position: r.now - 300*ms, Ahead: 300 * ms})
			if perSecond == 0 {
				r.GroupElsewhere(firstGroup + i/steps)
			} else {
				r.ObjectArrived(r.now, firstGroup+i/steps, i%steps, Media{r.now, step})
				if i%steps == steps-1 {
					r.GroupFinished(r.now, firstGroup+i/steps)
				}
			}
			r.wait(step)
		}
		total += r.bytes
	}
	t.Logf("%d bytes a second", total/seconds)
	if total/seconds > 1500 {
		t.Error("that is over 1500")
	}
}

// steadyState returns a function that delivers one object and sends any report.
func steadyState() func() {
	r := NewReporter(0, Config{Negotiated: OptionalMetrics})
	wire := make([]byte, 0, 1200)
	var i uint64
	return func() {
		i++
		now := time.Duration(i) * frame
		r.SetPlayout(now, Playout{State: Playing, Position: now - 300*ms, Ahead: 300 * ms})
		r.ObjectStarted(now, i/50, i%50)
		r.ObjectArrived(now, i/50, i%50, Media{now, frame})
		if i%50 == 49 {
			r.GroupFinished(now, i/50)
		}
		if report := r.Poll(now); report != nil {
			wire, _ = report.Append(wire[:0])
		}
	}
}

func TestReportingAllocatesNothing(t *testing.T) {
	step := steadyState()
	if n := testing.AllocsPerRun(1, func() {
		for range 1000 {
			step()
		}
	}); n != 0 {
		t.Errorf("%v allocations in 1000 objects", n)
	}
}

func BenchmarkReporter(b *testing.B) {
	b.ReportAllocs()
	for step := steadyState(); b.Loop(); {
		step()
	}
}
