package mp4

import (
	"errors"
	"fmt"
	"io"

	"github.com/playahead/playahead/internal/source/untrusted"
)

// boxReader reads the top-level boxes of an input that cannot seek.
type boxReader struct {
	input  io.Reader
	offset int64 // of the next byte of input
	head   [16]byte
}

// next returns io.EOF where the input ends between boxes.
func (r *boxReader) next(hasHeader bool) (box, error) {
	n, err := io.ReadFull(r.input, r.head[:8])
	if n == 0 {
		return box{}, err
	}
	if err != nil {
		return box{}, insideBox(err)
	}
	h, err := parseBoxHeader(r.head[:8])
	if errors.Is(err, io.ErrUnexpectedEOF) {
		if _, err := io.ReadFull(r.input, r.head[8:]); err != nil {
			return box{}, insideBox(err)
		}
		h, err = parseBoxHeader(r.head[:])
	}
	if err != nil || !h.isPrintable() || r.offset == 0 && !startsLikeMP4(r.head[:]) {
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
	raw, err := untrusted.ReadMore(r.input, append(make([]byte, 0, min(h.size, untrusted.FirstAllocation)), r.head[:h.length]...), int(h.size-h.length), int(h.size))
	if err != nil {
		return box{}, insideBox(err)
	}
	b := box{h.name, raw, raw[h.length:], r.offset}
	r.offset += h.size
	return b, nil
}

func insideBox(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return fmt.Errorf("the stream ends inside a box: %w", io.ErrUnexpectedEOF)
	}
	return err
}
