package sharedtest

import "testing"

// recorder notes how Path would end a test.
type recorder struct {
	testing.TB
	outcome string
}

func (r *recorder) Fatalf(string, ...any) { r.outcome = "failed" }
func (r *recorder) Skipf(string, ...any)  { r.outcome = "skipped" }

func TestAbsentDataFailsATestOnlyWhenDemanded(t *testing.T) {
	t.Setenv("CI", "true")
	for demand, want := range map[string]string{"": "skipped", "0": "skipped", "1": "failed"} {
		t.Setenv("PLAYAHEAD_REQUIRE_SHARED", demand)
		r := &recorder{TB: t}
		Path(r, "no-such-entry")
		if r.outcome != want {
			t.Errorf("with PLAYAHEAD_REQUIRE_SHARED=%s the outcome is %q, want %q", demand, r.outcome, want)
		}
	}
}
