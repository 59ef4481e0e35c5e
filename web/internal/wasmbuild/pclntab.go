package main

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"go/version"
	"slices"
)

// knownGo is the release whose runtime the layout below was read from. Before
// raising it, check pcHeader and _func in the runtime and the PCDATA and
// FUNCDATA numbers in internal/abi, and that only tracebacks use what is dropped.
const knownGo = "go1.26"

// tableMagic opens a pcHeader: the format, padding, the PC quantum and the pointer size.
const tableMagic = "\xf1\xff\xff\xff\x00\x00\x01\x08"

// pcHeader is the runtime's. The last five are offsets from its start.
type pcHeader struct {
	_                                    [len(tableMagic)]byte
	FuncCount, _, _                      uint64
	Names, Units, Files, PCTables, Funcs uint64
}

// funcRecord is the runtime's _func. PCDataCount offsets into the PC tables
// follow it, and then FuncDataCount offsets of other data, all of 32 bits.
type funcRecord struct {
	Entry, Name, Args, DeferReturn uint32
	PCSP, PCFile, PCLine           uint32
	PCDataCount, Unit, StartLine   uint32
	ID, Flag, _, FuncDataCount     uint8
}

const (
	pcDataKinds     = 5
	pcDataArgLive   = 3
	funcDataKinds   = 8
	funcDataArgInfo = 5
	funcDataArgLive = 6
	noFuncData      = 1<<32 - 1
)

var errTable = errors.New("the module's function table is not laid out as in " + knownGo)

// stripTracebackTables blanks the file names, line numbers and argument layouts
// in a Go program's memory, so that a panic lists only function names. What the
// collector, stack growth and recover read is kept. An error spoils the memory.
func stripTracebackTables(memory []byte, goVersion string) error {
	if version.Lang(goVersion) != knownGo {
		return fmt.Errorf("only the function table of %s is known, not that of %s: set GOTOOLCHAIN=%[1]s.0 or a later patch", knownGo, goVersion)
	}
	table := tableIn(memory)
	var h pcHeader
	size, err := binary.Decode(table, binary.LittleEndian, &h)
	if err != nil || h.Names != uint64(size) ||
		!slices.IsSorted([]uint64{h.Names, h.Units, h.Files, h.PCTables, h.Funcs, uint64(len(table))}) {
		return errTable
	}
	funcs := table[h.Funcs:]
	if h.FuncCount == 0 || h.FuncCount > uint64(len(funcs)/8) {
		return errTable
	}
	tables := pcTables{old: table[h.PCTables:h.Funcs], kept: []byte{0}, moved: map[uint32]uint32{0: 0}}
	for i := range h.FuncCount { // an index of entry points and offsets comes first
		entry, offset := binary.LittleEndian.Uint32(funcs[8*i:]), binary.LittleEndian.Uint32(funcs[8*i+4:])
		if int(offset) > len(funcs) || !stripFunc(funcs[offset:], entry, &tables) {
			return errTable
		}
	}
	if tables.failed || len(tables.kept) > len(tables.old) {
		return errTable
	}
	clear(table[h.Units:h.Funcs])
	copy(table[h.PCTables:], tables.kept)
	return nil
}

// tableIn returns the memory from the function table on, or nil unless there is exactly one.
func tableIn(memory []byte) []byte {
	start := bytes.Index(memory, []byte(tableMagic))
	if start < 0 || start != bytes.LastIndex(memory, []byte(tableMagic)) {
		return nil
	}
	return memory[start:]
}

// stripFunc rewrites the function record at the start of b, and reports whether the record was valid.
func stripFunc(b []byte, entry uint32, tables *pcTables) bool {
	var f funcRecord
	size, err := binary.Decode(b, binary.LittleEndian, &f)
	if err != nil || f.Entry != entry || f.PCDataCount > pcDataKinds || f.FuncDataCount > funcDataKinds {
		return false
	}
	offsets := make([]uint32, f.PCDataCount+uint32(f.FuncDataCount))
	if _, err := binary.Decode(b[size:], binary.LittleEndian, offsets); err != nil {
		return false
	}
	f.PCSP, f.PCFile, f.PCLine, f.Unit, f.StartLine = tables.keep(f.PCSP), 0, 0, 0, 0
	pcData, funcData := offsets[:f.PCDataCount], offsets[f.PCDataCount:]
	for kind, offset := range pcData {
		if kind == pcDataArgLive {
			offset = 0
		}
		pcData[kind] = tables.keep(offset)
	}
	for kind := range funcData {
		if kind == funcDataArgInfo || kind == funcDataArgLive {
			funcData[kind] = noFuncData
		}
	}
	_, errRecord := binary.Encode(b, binary.LittleEndian, f)
	_, errOffsets := binary.Encode(b[size:], binary.LittleEndian, offsets)
	return errRecord == nil && errOffsets == nil
}

// pcTables packs together the PC-to-value tables that stay. Offset 0 means none.
type pcTables struct {
	old, kept []byte
	moved     map[uint32]uint32
	failed    bool
}

// keep copies a table and returns its new offset. A table is pairs of a value step and a PC step. It ends at
// the first value step of 0 after its first pair.
func (t *pcTables) keep(offset uint32) uint32 {
	if _, done := t.moved[offset]; !done {
		r := reader{rest: t.old}
		r.take(uint64(offset))
		start := r.rest
		for first := true; r.number() != 0 || first; first = false {
			r.number()
		}
		t.failed = t.failed || r.failed
		t.moved[offset] = uint32(len(t.kept))
		t.kept = append(t.kept, start[:len(start)-len(r.rest)]...)
	}
	return t.moved[offset]
}
