package sim

import (
	"cmp"
	"flag"
	"fmt"
	"slices"
	"testing"
	"time"
)

var seeds = flag.Uint64("seeds", 0, "how many seeds each adaptation test runs with; 0 is as few as it needs")

// A seed sets where in a group the viewer joins and the link changes, the
// frames' sizes and the link's losses. QUIC's own randomness and the order of
// goroutines still vary between runs.
const (
	fewSeeds    = 2
	medianSeeds = 11
)

// A trial is one seed's run. It collects figures over all seeds.
type trial struct {
	*Sim
	figures *[]*figure
}

type figure struct {
	what   string
	values []float64
	limit  float64
	// guard, if guarded, is the most that the median may be.
	guard   float64
	guarded bool
	format  func(float64) any
}

type measurable interface{ int | float64 | time.Duration }

// always requires a figure to be within its limit in every run.
func always[T measurable](t *trial, what string, got, limit T) {
	t.Helper()
	if record(t, what, got, limit); got > limit {
		t.Errorf("%s is %v, above %v", what, got, limit)
	}
}

// typically requires it of the median run only. It is for the targets that an
// unlucky moment defeats, for which docs/adaptation.md gives the share of misses.
func typically[T measurable](t *trial, what string, got, limit T) {
	aiming(t, what, got, limit, limit)
}

// aiming counts the runs that meet a target which is not reliably met, and guards against getting worse.
func aiming[T measurable](t *trial, what string, got, target, guard T) {
	f := record(t, what, got, target)
	f.guard, f.guarded = float64(guard), true
}

func record[T measurable](t *trial, what string, got, limit T) *figure {
	i := slices.IndexFunc(*t.figures, func(f *figure) bool { return f.what == what })
	if i < 0 {
		i = len(*t.figures)
		*t.figures = append(*t.figures, &figure{what: what, limit: float64(limit), format: func(v float64) any { return T(v) }})
	}
	f := (*t.figures)[i]
	f.values = append(f.values, float64(got))
	return f
}

func eachSeed(t *testing.T, c Setup, run func(*trial)) {
	t.Parallel()
	var figures []*figure
	for count := cmp.Or(*seeds, fewSeeds); c.Seed < count; c.Seed++ {
		t.Run(fmt.Sprint("seed ", c.Seed), func(t *testing.T) {
			Run(t, c, func(s *Sim) { run(&trial{s, &figures}) })
		})
		if *seeds == 0 && slices.ContainsFunc(figures, func(f *figure) bool { return f.guarded }) {
			count = medianSeeds
		}
	}
	for _, f := range figures {
		slices.Sort(f.values)
		median, met := f.values[len(f.values)/2], 0
		for ; met < len(f.values) && f.values[met] <= f.limit; met++ {
			continue
		}
		t.Logf("%s, %s: median %v, worst %v, within %v in %d of %d",
			t.Name(), f.what, f.format(median), f.format(slices.Max(f.values)), f.format(f.limit), met, len(f.values))
		if f.guarded && median > f.guard {
			t.Errorf("the median %s is above %v", f.what, f.format(f.guard))
		}
	}
}
