package load

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
)

// Media time that is within wallClockTolerance of our wall clock is assumed to be Unix time.
const wallClockTolerance = time.Minute

// A Report is a run's outcome. Its JSON names must not change. A pointer is nil where nothing was measured.
type Report struct {
	Viewers  int  `json:"viewers"`
	Feedback bool `json:"feedback"`
	// Seconds is the measured time. Every figure but Failed, Errors and JoinMs covers only that time.
	Seconds float64 `json:"seconds"`
	// Failed viewers never played or lost their session, and Errors counts them by cause.
	Failed int            `json:"failed"`
	Errors map[string]int `json:"errors"`

	// Throughput counts the payloads of media objects.
	ThroughputBps    int64 `json:"throughputBps"`
	SlowestViewerBps int64 `json:"slowestViewerBps"`

	// LatenessMs is taken over Objects objects. An object's delay is its arrival time minus its decode time. Its
	// lateness is that delay minus the least delay of its kind, video or audio, at any viewer.
	LatenessMs *Percentiles `json:"latenessMs"`
	Objects    uint64       `json:"objects"`
	// LeastDelayMs is the least delay by our wall clock: the video's, or the audio's if there is no video. It is
	// set only when media time is Unix time.
	LeastDelayMs *float64 `json:"leastDelayMs"`

	Stalls         int     `json:"stalls"`
	StalledViewers int     `json:"stalledViewers"`
	StalledMs      float64 `json:"stalledMs"`
	FrozenMs       float64 `json:"frozenMs"`
	CutGroups      int     `json:"cutGroups"`
	Reports        int     `json:"reports"`

	// JoinMs runs from the start of dialling to the first frame.
	JoinMs *Percentiles `json:"joinMs"`
}

func (r *run) report(viewers []*viewer, measured time.Duration, options Options) *Report {
	out := &Report{Viewers: len(viewers), Feedback: options.Feedback, Seconds: measured.Round(time.Millisecond).Seconds(), Errors: map[string]int{}}
	var joins []time.Duration
	var rates []int64
	var stalled, frozen time.Duration
	for _, v := range viewers {
		if v.joined {
			joins = append(joins, v.joinTime)
		} else {
			v.err = cmp.Or(v.err, errNoMedia)
		}
		if !v.played {
			v.err = cmp.Or(v.err, errNeverPlayed)
		}
		if v.err != nil {
			out.Failed++
			out.Errors[v.err.Error()]++
		}
		rate := int64(8 * float64(v.bytes) / measured.Seconds())
		rates = append(rates, rate)
		out.ThroughputBps += rate
		out.Stalls += v.stalls
		out.StalledViewers += min(v.stalls, 1)
		out.CutGroups += v.cutGroups
		out.Reports += v.reports
		stalled += v.stalled
		frozen += v.frozen
	}
	out.SlowestViewerBps, out.StalledMs, out.FrozenMs = slices.Min(rates), milliseconds(stalled), milliseconds(frozen)
	slices.Sort(joins)
	out.JoinMs = percentiles(uint64(len(joins)), func(rank uint64) time.Duration { return joins[rank-1] })
	out.LatenessMs, out.Objects = lateness(r.delays[:])
	for _, d := range slices.Backward(r.delays[:]) {
		if _, least, found := d.least(); found {
			if delay := time.Duration(r.start.UnixNano()) + least; delay.Abs() < wallClockTolerance {
				out.LeastDelayMs = new(milliseconds(delay))
			}
		}
	}
	return out
}

// String is the report for people.
func (r *Report) String() string {
	var b strings.Builder
	line := func(label, format string, args ...any) {
		fmt.Fprintf(&b, "%-11s %s\n", label, fmt.Sprintf(format, args...))
	}
	line("Viewers", "%d for %g s, %d failed", r.Viewers, r.Seconds, r.Failed)
	for _, cause := range slices.Sorted(maps.Keys(r.Errors)) {
		line("", "%d: %s", r.Errors[cause], cause)
	}
	line("Throughput", "%.2f Mbit/s; a viewer %.3f, the slowest %.3f",
		float64(r.ThroughputBps)/1e6, float64(r.ThroughputBps)/1e6/float64(r.Viewers), float64(r.SlowestViewerBps)/1e6)
	line("Lateness", "%v, of %d objects", r.LatenessMs, r.Objects)
	if r.LeastDelayMs != nil {
		line("", "above the least delay, which was %.1f ms by this machine's clock", *r.LeastDelayMs)
	}
	line("Stalls", "%d at %d viewers, %.0f ms in all; pictures frozen for %.0f ms; %d groups cut short", r.Stalls, r.StalledViewers, r.StalledMs, r.FrozenMs, r.CutGroups)
	line("Join time", "%v", r.JoinMs)
	if r.Feedback {
		line("Feedback", "%d reports", r.Reports)
	} else {
		line("Feedback", "off")
	}
	return b.String()
}

func (p *Percentiles) String() string {
	if p == nil {
		return "not measured"
	}
	return fmt.Sprintf("p50 %.1f ms, p90 %.1f, p99 %.1f, max %.1f", p.P50, p.P90, p.P99, p.Max)
}
