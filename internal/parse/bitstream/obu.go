package bitstream

import (
	"fmt"

	"github.com/Eyevinn/mp4ff/av1"
)

// MaxUnits is the most NAL units or OBUs in a frame that is taken apart.
const MaxUnits = 1024

// SplitOBUs splits an AV1 frame. It counts the OBUs first, because mp4ff
// allocates 40 bytes even for an OBU of 2.
func SplitOBUs(frame []byte) ([]av1.OBU, error) {
	for count, rest := 1, frame; len(rest) > 0; count++ {
		if count > MaxUnits {
			return nil, fmt.Errorf("a frame has more than %d OBUs", MaxUnits)
		}
		header, err := av1.ParseOBUHeader(rest)
		if err != nil || !header.HasSizeField {
			break
		}
		size, sizeLength, err := av1.ReadLEB128(rest[header.HeaderSize:])
		rest = rest[header.HeaderSize+sizeLength:]
		if err != nil || size > uint64(len(rest)) {
			break
		}
		rest = rest[size:]
	}
	return av1.SplitOBUs(frame)
}
