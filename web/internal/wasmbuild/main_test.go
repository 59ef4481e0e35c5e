package main

import (
	"bytes"
	"compress/gzip"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
)

var linkOnce = sync.OnceValues(buildModule)

// linkedModule returns a fresh parse of the linker's output.
func linkedModule(t testing.TB) *module {
	t.Helper()
	file, err := linkOnce()
	if err != nil {
		t.Fatal(err)
	}
	m, err := parseModule(file)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func TestTheModuleIsWrittenWithinTheLimit(t *testing.T) {
	out := filepath.Join(t.TempDir(), "out.wasm.gz")
	if err := run(out, sizeLimit); err != nil {
		t.Fatal(err)
	}
	packed, err := os.ReadFile(out)
	if err != nil || len(packed) > sizeLimit {
		t.Fatalf("read %d bytes, error %v", len(packed), err)
	}
	r, err := gzip.NewReader(bytes.NewReader(packed))
	if err != nil {
		t.Fatal(err)
	}
	if file, err := io.ReadAll(r); err != nil || !bytes.HasPrefix(file, linkedModule(t).head) {
		t.Errorf("the file does not hold the linker's code, error %v", err)
	}
}

func TestAModuleOverTheLimitIsNotWritten(t *testing.T) {
	out := filepath.Join(t.TempDir(), "out.wasm.gz")
	if err := run(out, 1000); err == nil || !strings.Contains(err.Error(), "over the limit of 1000") {
		t.Errorf("got error %v", err)
	}
	if _, err := os.Stat(out); err == nil {
		t.Error("the file was written")
	}
}
