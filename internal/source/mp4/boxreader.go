package mp4

import (
	"errors"
	"fmt"
	"io"
)

// onTrust is how much room is made for bytes that have not begun to arrive.
const onTrust = 16 << 10

// boxReader reads the top-level boxes of an input that cannot seek.
type boxReader struct {
	input  io.Reader
	offset int64 // of the next byte of input
	head   [16]byte
}

// next returns io.EOF where the input ends between boxes.
func (r *boxReader) next(hasHeader bool) (box, error) {
	if n, err := io.ReadFull(r.input, r.head[:8]); n == 0 {
		return box{}, err
	} else if err != nil {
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
	raw, err := ReadMore(r.input, append(make([]byte, 0, min(h.size, onTrust)), r.head[:h.length]...), int(h.size-h.length), int(h.size))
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

// ReadMore appends n bytes of r to a buffer that is to have final bytes in the end.
// The buffer grows with the bytes that arrive, not with the size that a peer claims.
func ReadMore(r io.Reader, buffer []byte, n, final int) ([]byte, error) {
	for end := len(buffer) + n; len(buffer) < end; {
		if len(buffer) == cap(buffer) {
			buffer = append(make([]byte, 0, min(max(4*len(buffer), min(end, onTrust)), final)), buffer...)
		}
		more := buffer[len(buffer):min(end, cap(buffer))]
		if _, err := io.ReadFull(r, more); err != nil {
			return nil, err
		}
		buffer = buffer[:len(buffer)+len(more)]
	}
	return buffer, nil
}
