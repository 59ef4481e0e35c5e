// Package mp4 reads MP4 and QuickTime. Open loops a file or a folder of renditions
// as a live source, and Stream reads a fragmented MP4 that cannot seek.
package mp4

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"

	"github.com/Eyevinn/mp4ff/bits"
	"github.com/Eyevinn/mp4ff/mp4"

	"github.com/playahead/playahead/internal/parse/bitstream"
	"github.com/playahead/playahead/internal/parse/bmff"
	"github.com/playahead/playahead/internal/source/untrusted"
)

// Limits on what an input can make us allocate.
const (
	maxMovieBox    = 256 << 20 // a day of 60 fps video with sound needs about a third
	maxFragmentBox = 16 << 20  // moof, emsg, prft
	maxSamples     = 20 << 20  // in one file

	// These bound what a track's header, and so the catalog, copies from the input.
	maxConfiguration = 64 << 10 // the boxes that are kept from one sample entry
	maxPSSHBoxes     = 32
	maxPSSHBytes     = 64 << 10
	// maxEsdsBox also bounds the nesting of its descriptors, into which mp4ff recurses.
	maxEsdsBox = 1 << 10
)

// box is an MP4 box in memory. We walk container boxes ourselves and give
// mp4ff only the leaves that we need. That way one odd box in a phone's
// metadata cannot fail the file, and deep nesting cannot overflow the stack.
type box struct {
	name   string
	raw    []byte // with the header
	body   []byte
	offset int64 // of raw in the input
}

// boxHeader has size 0 for a box that runs to the end of the input.
type boxHeader struct {
	name         string
	size, length int64 // of the whole box, and of its header
}

var errNotABox = errors.New("data that is not an MP4 box")

// parseBoxHeader returns io.ErrUnexpectedEOF if it needs more bytes, at most 16.
func parseBoxHeader(b []byte) (boxHeader, error) {
	if len(b) < 8 {
		return boxHeader{}, io.ErrUnexpectedEOF
	}
	h := boxHeader{name: string(b[4:8]), size: int64(binary.BigEndian.Uint32(b)), length: 8}
	if h.size == 1 {
		if len(b) < 16 {
			return boxHeader{}, io.ErrUnexpectedEOF
		}
		h.size, h.length = int64(binary.BigEndian.Uint64(b[8:])), 16
	}
	if h.size != 0 && (h.size < h.length || h.size > 1<<56) {
		return boxHeader{}, errNotABox
	}
	return h, nil
}

// isPrintable reports whether the name is printable ASCII, as the name of every top-level box is.
func (h boxHeader) isPrintable() bool {
	for _, c := range []byte(h.name) {
		if c < ' ' || c > '~' {
			return false
		}
	}
	return true
}

// checkSize must pass before a box is read into memory whole.
func (h boxHeader) checkSize(limit int64) error {
	if h.size > limit {
		return fmt.Errorf("its %s box has %d bytes, over the limit of %d", h.name, h.size, limit)
	}
	return nil
}

func (b box) bodyOffset() int64 { return b.offset + int64(len(b.raw)-len(b.body)) }

// children yields the boxes that begin skip bytes into the body. It stops at a box that does not fit.
func (b box) children(skip int) iter.Seq[box] {
	return func(yield func(box) bool) {
		rest := b.body[min(skip, len(b.body)):]
		for {
			offset := b.bodyOffset() + int64(len(b.body)-len(rest))
			var raw bmff.Box
			raw, rest = bmff.Next(rest)
			if raw == nil || !yield(box{string(raw[4:8]), slices.Clip(raw), slices.Clip(raw.Body()), offset}) {
				return
			}
		}
	}
}

// find follows a path of names. It returns the zero box if the path does not exist.
func (b box) find(path ...string) box {
	if len(path) == 0 {
		return b
	}
	for child := range b.children(0) {
		if child.name == path[0] {
			return child.find(path[1:]...)
		}
	}
	return box{}
}

func (b box) exists() bool { return b.raw != nil }

// clone copies a box whose decoded form will be kept. mp4ff's boxes point into the bytes
// that they were decoded from, and would otherwise keep the whole moov box in memory.
func (b box) clone() box {
	raw := bytes.Clone(b.raw)
	return box{b.name, raw, raw[len(raw)-len(b.body):], b.offset}
}

// uint32At reads a field of a box's body, 0 past its end.
func (b box) uint32At(at int) uint32 {
	if at+4 > len(b.body) {
		return 0
	}
	return binary.BigEndian.Uint32(b.body[at:])
}

// decoder keeps its first error, so that parsers read straight down.
type decoder struct{ err error }

func (d *decoder) fail(format string, args ...any) {
	if d.err == nil {
		d.err = fmt.Errorf(format, args...)
	}
}

// optional decodes a leaf box with mp4ff. It returns nil if the box is absent or broken.
func optional[T mp4.Box](d *decoder, b box) (decoded T) {
	if !b.exists() {
		return decoded
	}
	result, err := decodeLeaf(b)
	if err != nil {
		d.fail("its %s box is damaged: %w", b.name, err)
		return decoded
	}
	decoded, _ = result.(T)
	return decoded
}

// required decodes a child as optional does, but also fails if the child is absent.
func required[T mp4.Box](d *decoder, parent box, name string) T {
	b := parent.find(name)
	if !b.exists() {
		d.fail("its %s box is missing", name)
	}
	return optional[T](d, b)
}

// decodeLeaf relies on mp4ff to check the counts in sample tables against their box's size.
func decodeLeaf(b box) (decoded mp4.Box, err error) {
	defer untrusted.Recover(&err)
	switch {
	case b.name == "esds" && len(b.raw) > maxEsdsBox:
		return nil, fmt.Errorf("an esds box has at most %d bytes, and this one %d", maxEsdsBox, len(b.raw))
	case b.name == "hvcC":
		if err := bitstream.CheckHEVCRecord(b.body); err != nil {
			return nil, err
		}
	}
	return mp4.DecodeBoxSR(uint64(b.offset), bits.NewFixedSliceReader(b.raw))
}
