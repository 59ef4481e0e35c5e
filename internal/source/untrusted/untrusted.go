// Package untrusted keeps input that lies from costing more than its own broadcast.
package untrusted

import (
	"fmt"
	"io"
)

// FirstAllocation is how much room is made for bytes that have not begun to arrive.
const FirstAllocation = 16 << 10

// ReadMore appends n bytes of r to a buffer that is to have final bytes in the end.
// The buffer grows with the bytes that arrive, not with the size that a peer claims.
func ReadMore(r io.Reader, buffer []byte, n, final int) ([]byte, error) {
	for end := len(buffer) + n; len(buffer) < end; {
		if len(buffer) == cap(buffer) {
			buffer = append(make([]byte, 0, min(max(4*len(buffer), min(end, FirstAllocation)), final)), buffer...)
		}
		more := buffer[len(buffer):min(end, cap(buffer))]
		if _, err := io.ReadFull(r, more); err != nil {
			return nil, err
		}
		buffer = buffer[:len(buffer)+len(more)]
	}
	return buffer, nil
}

// Recover turns a panic, which mp4ff raises on some malformed boxes, into an error.
func Recover(err *error) {
	if r := recover(); r != nil {
		*err = fmt.Errorf("malformed MP4 data (%v)", r)
	}
}
