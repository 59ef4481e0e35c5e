// Package sharedtest finds what tests need from outside the repository: the
// folder "shared" beside it, which holds other people's test data.
package sharedtest

import (
	"os"
	"path/filepath"
	"runtime"
	"testing"
)

// Path returns the path of an entry in the shared folder. Where it is absent
// the test is skipped, or fails when PLAYAHEAD_REQUIRE_SHARED=1.
func Path(t testing.TB, elem ...string) string {
	t.Helper()
	// Go's test cache ignores files outside the module, but not the variables that a test reads.
	// Reading this one every time keeps a result from being reused when the variable changes.
	required := os.Getenv("PLAYAHEAD_REQUIRE_SHARED") == "1"
	_, source, _, _ := runtime.Caller(0)
	path := filepath.Join(filepath.Dir(source), "..", "..", "..", "..", "shared", filepath.Join(elem...))
	_, err := os.Stat(path)
	switch {
	case err != nil && required:
		t.Fatalf("PLAYAHEAD_REQUIRE_SHARED=1 demands the shared test data: %v", err)
	case err != nil:
		t.Skipf("shared test data is not beside the repository: %v", err)
	}
	return path
}
