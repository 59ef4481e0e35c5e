// Package varint holds the two variable-length integers that our formats use, MOQT's vi64 and QUIC's, and the
// zigzag mapping for signed values.
//
// The read functions return the value and the bytes it took, which is 0 when
// the input ends early. They accept encodings longer than the shortest.
package varint

import "math/bits"

// MaxQUIC is the largest value that a QUIC varint holds.
const MaxQUIC = 1<<62 - 1

// Len64 returns the length of v's shortest vi64.
func Len64(v uint64) int {
	return min((bits.Len64(v|1)+6)/7, 9)
}

// Append64 appends v as a vi64 (MOQT draft 18, section 1.4.1).
func Append64(b []byte, v uint64) []byte {
	if v < 0x80 {
		return append(b, byte(v))
	}
	following := Len64(v) - 1
	b = append(b, ^(0xff>>following)|byte(v>>(8*following)))
	return appendLow(b, v, following)
}

// Read64 reads a vi64.
func Read64(b []byte) (v uint64, n int) {
	if len(b) == 0 {
		return 0, 0
	}
	following := bits.LeadingZeros8(^b[0])
	return readLow(b, b[0]&(0x7f>>following), following)
}

// LenQUIC returns the length of v's shortest QUIC varint.
func LenQUIC(v uint64) int {
	switch {
	case v < 1<<6:
		return 1
	case v < 1<<14:
		return 2
	case v < 1<<30:
		return 4
	}
	return 8
}

// AppendQUIC appends v as a QUIC varint (RFC 9000, section 16). A value above
// MaxQUIC is written as MaxQUIC; callers for whom that is wrong check first.
func AppendQUIC(b []byte, v uint64) []byte {
	v = min(v, MaxQUIC)
	n := LenQUIC(v)
	b = append(b, byte(bits.TrailingZeros(uint(n)))<<6|byte(v>>(8*(n-1))))
	return appendLow(b, v, n-1)
}

// ReadQUIC reads a QUIC varint.
func ReadQUIC(b []byte) (v uint64, n int) {
	if len(b) == 0 {
		return 0, 0
	}
	return readLow(b, b[0]&0x3f, 1<<(b[0]>>6)-1)
}

// Zigzag maps 0, -1, 1, -2, ... to 0, 1, 2, 3, ...
func Zigzag(n int64) uint64 { return uint64(n<<1) ^ uint64(n>>63) }

// Unzigzag is the inverse of Zigzag.
func Unzigzag(z uint64) int64 { return int64(z>>1) ^ -int64(z&1) }

func appendLow(b []byte, v uint64, count int) []byte {
	for i := count - 1; i >= 0; i-- {
		b = append(b, byte(v>>(8*i)))
	}
	return b
}

func readLow(b []byte, high byte, following int) (uint64, int) {
	if len(b) <= following {
		return 0, 0
	}
	v := uint64(high)
	for _, c := range b[1 : following+1] {
		v = v<<8 | uint64(c)
	}
	return v, following + 1
}
