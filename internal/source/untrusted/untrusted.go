// Package untrusted has the guards that sources put around input from strangers.
package untrusted

import (
	"fmt"
	"io"
)

// firstAllocation is the most that is allocated for bytes that have not begun to arrive.
const firstAllocation = 16 << 10

// ReadMore appends n bytes of r to buffer, whose length will be final in the end.
// The buffer grows with the bytes that arrive, not with the size that a peer claims.
func ReadMore(r io.Reader, buffer []byte, n, final int) ([]byte, error) {
	for end := len(buffer) + n; len(buffer) < end; {
		if len(buffer) == cap(buffer) {
			buffer = append(make([]byte, 0, min(max(4*len(buffer), min(end, firstAllocation)), final)), buffer...)
		}
		more := buffer[len(buffer):min(end, cap(buffer))]
		if _, err := io.ReadFull(r, more); err != nil {
			return nil, err
		}
		buffer = buffer[:len(buffer)+len(more)]
	}
	return buffer, nil
}

// Recover turns a panic into an error, when it is deferred. mp4ff panics on some malformed input.
func Recover(err *error) {
	if r := recover(); r != nil {
		*err = fmt.Errorf("malformed MP4 data (%v)", r)
	}
}
