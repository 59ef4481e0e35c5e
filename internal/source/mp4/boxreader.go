package mp4

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/playahead/playahead/internal/source/untrusted"
)

var errInsideBox = fmt.Errorf("the stream ends inside a box: %w", io.ErrUnexpectedEOF)

// boxReader reads the top-level boxes of an input that cannot seek.
type boxReader struct {
	input  *bufio.Reader
	offset int64 // of the next byte of input
	// endsAtFtyp makes a later ftyp box, which begins another stream, count as the end of the input.
	endsAtFtyp bool
}

// next returns io.EOF where the input ends between boxes.
func (r *boxReader) next(hasHeader bool) (box, error) {
	head, err := r.input.Peek(8)
	if err == nil && binary.BigEndian.Uint32(head) == 1 {
		head, err = r.input.Peek(16) // the size has 64 bits
	}
	switch {
	case errors.Is(err, io.EOF) && len(head) > 0:
		return box{}, errInsideBox
	case err != nil:
		return box{}, err
	case r.endsAtFtyp && r.offset > 0 && string(head[4:8]) == "ftyp":
		return box{}, io.EOF
	}
	h, err := parseBoxHeader(head)
	if err != nil || !h.isPrintable() || r.offset == 0 && !startsLikeMP4(head) {
		return box{}, fmt.Errorf("the stream has %w at byte %d", errNotABox, r.offset)
	}
	if h.size == 0 || h.name == "mdat" && !hasHeader {
		return box{}, errNotFragmented
	}
	limit := int64(maxFragmentBox)
	switch h.name {
	case "moov":
		limit = maxStreamMovieBox
	case "mdat":
		limit = maxStreamData
	}
	if err := h.checkSize(limit); err != nil {
		return box{}, err
	}
	raw, err := untrusted.ReadMore(r.input, nil, int(h.size), int(h.size))
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = errInsideBox
	}
	if err != nil {
		return box{}, err
	}
	b := box{h.name, raw, raw[h.length:], r.offset}
	r.offset += h.size
	return b, nil
}
