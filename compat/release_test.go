package compat

import (
	"flag"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

var record = flag.String("record", "", "write the lists of a new release to this folder of testdata")

// recordingTime is how long a recording watches for facts that appear with time.
const recordingTime = 20 * time.Second

// releases returns the folder of each release.
func releases(t *testing.T) (dirs []string) {
	t.Helper()
	entries, err := os.ReadDir("testdata")
	check(t, err)
	for _, entry := range entries {
		if entry.IsDir() {
			dirs = append(dirs, filepath.Join("testdata", entry.Name()))
		}
	}
	if len(dirs) == 0 {
		t.Fatal("testdata has no release")
	}
	return dirs
}

// forEachRelease runs a parallel subtest with the folder of each release.
func forEachRelease(t *testing.T, test func(t *testing.T, dir string)) {
	t.Parallel()
	for _, dir := range releases(t) {
		t.Run(filepath.Base(dir), func(t *testing.T) {
			t.Parallel()
			test(t, dir)
		})
	}
}

// save writes a file of the release being recorded. It never replaces one.
func save(t *testing.T, name, content string) {
	t.Helper()
	path := filepath.Join("testdata", *record, name)
	check(t, os.MkdirAll(filepath.Dir(path), 0o755))
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	check(t, err)
	_, err = file.WriteString(content)
	check(t, err)
	check(t, file.Close())
}

// lost returns the facts of the releases' lists of that name that are not among those seen.
func lost(t *testing.T, list string, seen []string) (facts []string) {
	t.Helper()
	for _, dir := range releases(t) {
		released := lines(readFile(t, dir, list))
		if len(released) == 0 {
			t.Fatalf("%s of %s is empty", list, dir)
		}
		for _, fact := range released {
			if !slices.Contains(seen, fact) {
				facts = append(facts, filepath.Base(dir)+": "+fact)
			}
		}
	}
	return facts
}

// expectKept fails the test for each released fact that was not seen.
func expectKept(t *testing.T, list string, seen []string) {
	t.Helper()
	if *record != "" {
		save(t, list, strings.Join(distinct(seen), "\n")+"\n")
	}
	for _, fact := range lost(t, list, seen) {
		t.Errorf("no longer true of release %s", fact)
	}
}

// awaitKept is expectKept for facts that appear with time. It gathers them until none is lacking.
func awaitKept(t *testing.T, list string, look func() []string) {
	t.Helper()
	limit := patience
	if *record != "" {
		limit = recordingTime
	}
	var seen []string
	for deadline := time.Now().Add(limit); time.Now().Before(deadline); time.Sleep(100 * time.Millisecond) {
		seen = distinct(append(seen, look()...))
		if *record == "" && len(lost(t, list, seen)) == 0 {
			break
		}
	}
	expectKept(t, list, seen)
}

func distinct(facts []string) []string { return slices.Compact(slices.Sorted(slices.Values(facts))) }
