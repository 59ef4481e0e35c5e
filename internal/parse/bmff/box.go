// Package bmff walks ISO BMFF boxes without allocating. It is for the code
// that runs in the browser, where a full MP4 library is too large to ship.
//
// Helpers with many callers are kept from being inlined, here and in the package
// locmaf: their copies would add 6 KB to the gzipped WASM.
package bmff

// HeaderSize is the length of a box's size and type fields.
const HeaderSize = 8

// Box is one whole box, header included, as Next returns it.
type Box []byte

// Is reports whether the box has the given four-character type.
func (b Box) Is(name string) bool { return string(b[4:8]) == name }

// Body returns what follows the box's header.
//
//go:noinline
func (b Box) Body() []byte {
	if b.Large() {
		return b[HeaderSize+8:]
	}
	return b[HeaderSize:]
}

// Large reports whether the box has a 64-bit size.
func (b Box) Large() bool { return Uint32(b) == 1 }

// Next splits off the first box. The box is nil unless b starts with a whole box that states its size.
func Next(b []byte) (box Box, rest []byte) {
	if len(b) < HeaderSize {
		return nil, b
	}
	size, least := uint64(Uint32(b)), uint64(HeaderSize)
	if size == 1 && len(b) >= HeaderSize+8 {
		size, least = Uint64(b[HeaderSize:]), HeaderSize+8
	}
	if size < least || size > uint64(len(b)) {
		return nil, b
	}
	return b[:size], b[size:]
}

// Find descends through the first box of each type in path and returns the
// body of the last, or nil.
//
//go:noinline
func Find(b []byte, path ...string) []byte {
	for _, name := range path {
		box, rest := Next(b)
		for box != nil && !box.Is(name) {
			box, rest = Next(rest)
		}
		if box == nil {
			return nil
		}
		b = box.Body()
	}
	return b
}

// Count returns how many of the boxes in b have the given type.
//
//go:noinline
func Count(b []byte, name string) int {
	count := 0
	for box, rest := Next(b); box != nil; box, rest = Next(rest) {
		if box.Is(name) {
			count++
		}
	}
	return count
}

// Open appends the header of a box whose size Close fills in.
//
//go:noinline
func Open(b []byte, name string) []byte {
	return append(b, 0, 0, 0, 0, name[0], name[1], name[2], name[3])
}

// Close ends the box that was opened at b[start].
//
//go:noinline
func Close(b []byte, start int) { PutUint32(b[start:], uint32(len(b)-start)) }
