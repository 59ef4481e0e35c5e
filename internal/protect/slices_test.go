package protect

import (
	"bytes"
	"testing"
)

func TestAHugeNumberInASliceHeaderNeverReachesTheParser(t *testing.T) {
	for input, want := range map[string]int{
		"\x65\x88\x00\x00\x03\x01\xff":         5, // 26 zero bits, around an escape
		"\x65\x81\x00\x00\x03\x01\xff":         7, // 23 zero bits
		"\x65\x80\x00\x00\x40\xff":             4,
		"\x65\x81\x00\x00\x03\x00\x00\x03\x01": 5,
	} {
		unit := []byte(input)
		size, err := sliceHeaderSize(unit, func(prefix []byte) (uint32, error) {
			if !bytes.Equal(prefix, unit[:want]) {
				t.Errorf("the parser saw %x of %x", prefix, unit)
			}
			return uint32(len(prefix)), nil
		})
		if cut := want < len(unit); err != nil || cut != (size > assumedSliceHeader) {
			t.Errorf("%x: got %d, %v", unit, size, err)
		}
	}
}
