package main

import (
	"bytes"
	"encoding/binary"
	"errors"
	"slices"
)

// From the WebAssembly binary format.
const (
	preamble         = "\x00asm\x01\x00\x00\x00"
	dataSection      = 11
	dataCountSection = 12
	// A data segment's address stands between these: memory 0, i32.const; end.
	beforeAddress = "\x00\x41"
	afterAddress  = "\x0b"
)

// maxMemory bounds the initialised memory, of which the module has under 2 MiB.
const maxMemory = 16 << 20

var errModule = errors.New("the linker's output is not a WASM module of the expected form")

// A module is a WASM file whose data section is laid out as it will be in memory.
type module struct {
	head, tail []byte // the file before and after the data section
	memory     []byte // from address 0
}

func parseModule(file []byte) (*module, error) {
	r := reader{rest: file}
	r.expect(preamble)
	for !r.failed && len(r.rest) > 0 {
		head := file[:len(file)-len(r.rest)]
		id := r.number()
		body := r.take(r.number())
		switch id {
		case dataCountSection: // code that names segments would break when they are joined
			return nil, errModule
		case dataSection:
			memory, err := loadSegments(body)
			return &module{head: head, tail: r.rest, memory: memory}, err
		}
	}
	return nil, errModule
}

func loadSegments(section []byte) (memory []byte, err error) {
	r := reader{rest: section}
	for range r.number() {
		r.expect(beforeAddress)
		address := r.number()
		r.expect(afterAddress)
		data := r.take(r.number())
		if r.failed || address > maxMemory {
			return nil, errModule
		}
		memory = append(memory, make([]byte, max(0, int(address)+len(data)-len(memory)))...)
		copy(memory[address:], data)
	}
	if r.failed || len(r.rest) > 0 {
		return nil, errModule
	}
	return memory, nil
}

// encode writes the memory as one segment. The linker starts a new segment after every 8 zeros, and the
// segments' addresses compress far worse than the zeros do.
func (m *module) encode() []byte {
	section := binary.AppendUvarint([]byte("\x01"+beforeAddress+"\x00"+afterAddress), uint64(len(m.memory)))
	section = append(section, m.memory...)
	return slices.Concat(m.head, binary.AppendUvarint([]byte{dataSection}, uint64(len(section))), section, m.tail)
}

// A reader remembers that it failed, so that a parser can read straight down.
type reader struct {
	rest   []byte
	failed bool
}

func (r *reader) take(n uint64) (b []byte) {
	r.failed = r.failed || n > uint64(len(r.rest))
	if !r.failed {
		b, r.rest = r.rest[:n], r.rest[n:]
	}
	return b
}

func (r *reader) expect(s string) {
	if !bytes.Equal(r.take(uint64(len(s))), []byte(s)) {
		r.failed = true
	}
}

// number reads an unsigned LEB128, or gives 0.
func (r *reader) number() uint64 {
	v, n := binary.Uvarint(r.rest)
	r.failed = r.failed || n <= 0
	if r.failed {
		return 0
	}
	r.rest = r.rest[n:]
	return v
}
