package compat

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"strings"
	"testing"
)

// The numbers of the WebAssembly binary format.
const (
	wasmHeaderSize = 8

	typeSection     = 1
	importSection   = 2
	functionSection = 3
	exportSection   = 7

	functionKind = 0
	memoryKind   = 2
)

var valueTypes = map[byte]string{0x7f: "i32", 0x7e: "i64", 0x7d: "f32", 0x7c: "f64"}

// JavaScript cannot see the types of an export, so they are read from the module itself.
func TestTheReleasedWASMExportsAreKept(t *testing.T) {
	t.Parallel()
	sections := wasmSections(t, get(t, serve(t)+"/playahead.wasm"))

	var signatures []string
	r := sections[typeSection]
	for range r.number() {
		r.Next(1) // This byte marks a function type.
		parameters := r.types()
		results := r.types()
		signatures = append(signatures, fmt.Sprintf("(%s) -> (%s)", parameters, results))
	}

	// Imported functions are numbered before the module's own.
	var functions []string
	r = sections[importSection]
	for range r.number() {
		from := r.name()
		name := r.name()
		kind := r.number()
		if from != "wasi_snapshot_preview1" || kind != functionKind {
			t.Fatalf("the module imports %s.%s, but programs supply only WASI's functions", from, name)
		}
		functions = append(functions, signatures[r.number()])
	}
	r = sections[functionSection]
	for range r.number() {
		functions = append(functions, signatures[r.number()])
	}

	var seen []string
	r = sections[exportSection]
	for range r.number() {
		name := r.name()
		kind := r.number()
		index := r.number()
		switch kind {
		case functionKind:
			seen = append(seen, name+functions[index])
		case memoryKind:
			seen = append(seen, name+" is a memory")
		}
	}
	expectKept(t, "wasm.txt", seen)
}

type wasmReader struct {
	*bytes.Buffer
	t *testing.T
}

func wasmSections(t *testing.T, compiled []byte) map[int]wasmReader {
	sections := map[int]wasmReader{}
	r := wasmReader{bytes.NewBuffer(compiled[wasmHeaderSize:]), t}
	for r.Len() > 0 {
		id := r.number()
		sections[id] = wasmReader{bytes.NewBuffer(r.Next(r.number())), t}
	}
	return sections
}

func (r wasmReader) number() int {
	n, err := binary.ReadUvarint(r)
	check(r.t, err)
	return int(n)
}

func (r wasmReader) name() string { return string(r.Next(r.number())) }

func (r wasmReader) types() string {
	var names []string
	for _, code := range r.Next(r.number()) {
		names = append(names, valueTypes[code])
	}
	return strings.Join(names, ", ")
}
