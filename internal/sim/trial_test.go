package sim

import (
	"flag"
	"fmt"
	"slices"
	"testing"
	"time"
)

// A seed sets where in a group the viewer joins and the link changes, the
// frames' sizes and the link's losses. QUIC's own randomness and the order of
// goroutines still vary between runs.
var seeds = flag.Uint64("seeds", 3, "how many seeds each adaptation test runs with")

// A trial is one seed's run. It collects figures over all seeds.
type trial struct {
	*Sim
	figures *[]*figure
}

type figure struct {
	what   string
	values []float64
	limit  float64
	format func(float64) any
}

type measurable interface{ int | float64 | time.Duration }

// always requires a figure to be within its limit in every run.
func always[T measurable](t *trial, what string, got, limit T) {
	t.Helper()
	aiming(t, what, got, limit, limit)
}

// aiming counts the runs that meet a target which an unlucky moment defeats, and holds every run to a wider limit.
func aiming[T measurable](t *trial, what string, got, target, limit T) {
	t.Helper()
	record(t, what, got, target)
	if got > limit {
		t.Errorf("%s is %v, above %v", what, got, limit)
	}
}

func record[T measurable](t *trial, what string, got, limit T) {
	i := slices.IndexFunc(*t.figures, func(f *figure) bool { return f.what == what })
	if i < 0 {
		i = len(*t.figures)
		*t.figures = append(*t.figures, &figure{what: what, limit: float64(limit), format: func(v float64) any { return T(v) }})
	}
	f := (*t.figures)[i]
	f.values = append(f.values, float64(got))
}

func eachSeed(t *testing.T, c Setup, run func(*trial)) {
	t.Parallel()
	var figures []*figure
	for c.Seed = range *seeds {
		t.Run(fmt.Sprint("seed ", c.Seed), func(t *testing.T) {
			Run(t, c, func(s *Sim) { run(&trial{s, &figures}) })
		})
	}
	for _, f := range figures {
		slices.Sort(f.values)
		median, met := f.values[len(f.values)/2], 0
		for ; met < len(f.values) && f.values[met] <= f.limit; met++ {
			continue
		}
		t.Logf("%s, %s: median %v, worst %v, within %v in %d of %d",
			t.Name(), f.what, f.format(median), f.format(slices.Max(f.values)), f.format(f.limit), met, len(f.values))
	}
}
