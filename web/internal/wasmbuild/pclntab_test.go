package main

import (
	"bytes"
	"debug/gosym"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
)

func TestFunctionNamesStayAndFileNamesGo(t *testing.T) {
	memory := linkedModule(t).memory
	read := func() (names []string, hasFiles bool) {
		table, err := gosym.NewTable(nil, gosym.NewLineTable(tableIn(memory), 0))
		if err != nil {
			t.Fatal(err)
		}
		for _, f := range table.Funcs {
			names = append(names, f.Name)
		}
		return names, bytes.Contains(memory, []byte("wasm/decoder.go"))
	}
	before, hadFiles := read()
	if err := stripTracebackTables(memory, knownGo+".3"); err != nil {
		t.Fatal(err)
	}
	after, hasFiles := read()
	if !slices.Contains(after, "main.decoderDecode") || !slices.Equal(before, after) {
		t.Errorf("%d function names became %d others", len(before), len(after))
	}
	if !hadFiles || hasFiles {
		t.Errorf("file names before: %v, after: %v", hadFiles, hasFiles)
	}
}

// runtimeData lists, for each function, what a program that does not crash reads about it.
func runtimeData(table []byte) (funcs []string) {
	word := func(b []byte, i int) int { return int(binary.LittleEndian.Uint32(b[4*i:])) }
	pcTables, index := table[word(table, 14):], table[word(table, 16):]
	steps := func(offset int) (values []uint64) {
		for offset != 0 {
			v, n := binary.Uvarint(pcTables[offset:])
			if v == 0 && len(values) > 0 && len(values)%2 == 0 {
				break
			}
			values = append(values, v)
			offset += n
		}
		return values
	}
	for i := range word(table, 2) {
		f := index[word(index, 2*i+1):]
		data := []any{f[:16], f[40:44], steps(word(f, 4))}
		for _, kind := range []int{0, 1, 2, 4} { // unsafe points, stack maps, inlining, bounds
			if kind < word(f, 7) {
				data = append(data, steps(word(f, 11+kind)))
			}
		}
		for _, kind := range []int{0, 1, 2, 3, 4, 7} { // pointer maps, stack objects, inlining, defers, wrappers
			if kind < int(f[43]) {
				data = append(data, word(f, 11+word(f, 7)+kind))
			}
		}
		funcs = append(funcs, fmt.Sprint(data))
	}
	return funcs
}

func TestWhatTheRunningProgramReadsIsKept(t *testing.T) {
	table := tableIn(linkedModule(t).memory)
	before := runtimeData(table)
	if err := stripTracebackTables(table, knownGo); err != nil {
		t.Fatal(err)
	}
	for i, after := range runtimeData(table) {
		if after != before[i] {
			t.Fatalf("function %d had\n%s, and has\n%s", i, before[i], after)
		}
	}
}

func TestAnUnknownGoReleaseIsRefusedByName(t *testing.T) {
	if err := stripTracebackTables(linkedModule(t).memory, "go1.99.1"); err == nil || !strings.Contains(err.Error(), "go1.99.1") {
		t.Errorf("got error %v", err)
	}
}

func TestATableOfAnotherLayoutIsRefused(t *testing.T) {
	intact := tableIn(linkedModule(t).memory)
	funcs := int(binary.LittleEndian.Uint64(intact[64:]))
	record := funcs + int(binary.LittleEndian.Uint32(intact[funcs+4:]))
	for name, at := range map[string]int{
		"magic": 0, "function count": 8 + 3, "names offset": 32, "files offset": 48 + 3,
		"record offset": funcs + 4 + 3, "entry": record, "stack table offset": record + 16 + 3, "PC data count": record + 28,
	} {
		table := slices.Clone(intact)
		table[at] ^= 0x40
		if err := stripTracebackTables(table, knownGo); !errors.Is(err, errTable) {
			t.Errorf("with a wrong %s, got error %v", name, err)
		}
	}
}

func FuzzStrippingKeepsWhatPrecedesTheFileTables(f *testing.F) {
	seed := []byte(tableMagic)
	for _, part := range []any{
		[]uint64{1, 0, 0, 72, 74, 74, 76, 80}, []byte("f\x00g\x00\x00\x02\x01\x00"), []uint32{0, 8}, funcRecord{PCSP: 1},
	} {
		seed, _ = binary.Append(seed, binary.LittleEndian, part)
	}
	if err := stripTracebackTables(slices.Clone(seed), knownGo); err != nil {
		f.Fatal(err)
	}
	f.Add(seed)
	f.Fuzz(func(t *testing.T, memory []byte) {
		stripped := slices.Clone(memory)
		if stripTracebackTables(stripped, knownGo) != nil {
			return
		}
		table := tableIn(memory)
		units := len(memory) - len(table) + int(binary.LittleEndian.Uint64(table[40:]))
		if !bytes.Equal(stripped[:units], memory[:units]) {
			t.Error("the header, the names or other data changed")
		}
	})
}
