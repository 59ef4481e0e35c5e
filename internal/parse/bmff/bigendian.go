package bmff

// These stand in for encoding/binary, which would link reflect into the WASM.

// Uint32 reads a big-endian integer.
func Uint32(b []byte) uint32 {
	_ = b[3]
	return uint32(b[0])<<24 | uint32(b[1])<<16 | uint32(b[2])<<8 | uint32(b[3])
}

// Uint64 reads a big-endian integer.
//
//go:noinline
func Uint64(b []byte) uint64 { return uint64(Uint32(b))<<32 | uint64(Uint32(b[4:])) }

// PutUint32 overwrites the start of b with a big-endian integer.
func PutUint32(b []byte, v uint32) {
	_ = b[3]
	b[0], b[1], b[2], b[3] = byte(v>>24), byte(v>>16), byte(v>>8), byte(v)
}

// Append16 appends a big-endian integer.
//
//go:noinline
func Append16(b []byte, v uint16) []byte { return append(b, byte(v>>8), byte(v)) }

// Append32 appends a big-endian integer.
//
//go:noinline
func Append32(b []byte, v uint32) []byte {
	return append(b, byte(v>>24), byte(v>>16), byte(v>>8), byte(v))
}

// Append64 appends a big-endian integer.
//
//go:noinline
func Append64(b []byte, v uint64) []byte {
	return append(b, byte(v>>56), byte(v>>48), byte(v>>40), byte(v>>32), byte(v>>24), byte(v>>16), byte(v>>8), byte(v))
}
