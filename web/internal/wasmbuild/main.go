// Command wasmbuild builds the WASM module, makes it smaller, and writes it
// gzipped. It fails, writing nothing, if the result is over the size limit.
//
//	go run ./internal/wasmbuild OUT.wasm.gz
package main

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
)

// sizeLimit is the most that a viewer downloads, in bytes.
const sizeLimit = 650_000

const project = "github.com/playahead/playahead/"

// inlined are the packages that decoding an object runs through. Inlining is
// off in the others, where it costs size and gains little.
var inlined = []string{
	project + "wasm", project + "locmaf", project + "internal/parse/bmff", project + "internal/parse/varint", "math/bits",
}

func main() {
	if len(os.Args) != 2 {
		fmt.Fprintln(os.Stderr, "usage: wasmbuild OUT.wasm.gz")
		os.Exit(2)
	}
	if err := run(os.Args[1], sizeLimit); err != nil {
		fmt.Fprintln(os.Stderr, "wasmbuild:", err)
		os.Exit(1)
	}
}

func run(out string, limit int) error {
	linked, err := buildModule()
	if err != nil {
		return err
	}
	m, err := parseModule(linked)
	if err != nil {
		return err
	}
	if err := stripTracebackTables(m.memory, runtime.Version()); err != nil {
		return err
	}
	packed, err := compress(m.encode())
	if err != nil {
		return err
	}
	if len(packed) > limit {
		return fmt.Errorf("the module is %d bytes gzipped, over the limit of %d", len(packed), limit)
	}
	if err := os.WriteFile(out, packed, 0o644); err != nil {
		return err
	}
	fmt.Fprintf(os.Stderr, "%s: %d of at most %d bytes\n", out, len(packed), limit)
	return nil
}

// buildModule returns the module as the Go toolchain makes it.
func buildModule() ([]byte, error) {
	dir, err := os.MkdirTemp("", "wasmbuild")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	path := filepath.Join(dir, "playahead.wasm")
	args := []string{"build", "-o", path, "-buildmode=c-shared", "-trimpath", "-buildvcs=false", "-ldflags=-s -w -buildid=", "-gcflags=all=-l"}
	for _, pkg := range inlined {
		args = append(args, "-gcflags="+pkg+"=")
	}
	build := exec.Command("go", append(args, project+"wasm")...)
	// The Green Tea collector is more code, and pays off on large heaps and many cores.
	build.Env = append(os.Environ(), "GOOS=wasip1", "GOARCH=wasm", "GOEXPERIMENT=nogreenteagc")
	build.Stderr = os.Stderr
	if err := build.Run(); err != nil {
		return nil, fmt.Errorf("go build: %w", err)
	}
	return os.ReadFile(path)
}

func compress(b []byte) ([]byte, error) {
	var packed bytes.Buffer
	w, _ := gzip.NewWriterLevel(&packed, gzip.BestCompression) // it fails only for an invalid level
	_, err := w.Write(b)
	err = errors.Join(err, w.Close())
	return packed.Bytes(), err
}
