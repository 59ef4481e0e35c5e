package locmaf

import (
	"math"
	"math/bits"
)

// The field IDs. An even field is one integer; an odd one has a length, and is
// a list of integers unless it says otherwise.
const (
	fieldSizes            = 1
	fieldDescriptionIndex = 2
	fieldDurations        = 3
	fieldDefaultDuration  = 4
	fieldOffsets          = 5 // signed, even in a full header
	fieldDefaultSize      = 6
	fieldFlags            = 7
	fieldDefaultFlags     = 8
	fieldIVs              = 9 // bytes
	fieldDecodeTime       = 10
	fieldSubsampleCounts  = 11
	fieldFirstFlags       = 12
	fieldClearBytes       = 13
	fieldSampleCount      = 14
	fieldProtectedBytes   = 15
	fieldIVSize           = 16
	fieldDeleted          = 27

	// Version 0.2 only.
	fieldPrftTime      = 18
	fieldPrftMediaTime = 20
	fieldPrftVersion   = 22
	fieldStypBrands    = 23 // bytes
	fieldPrftFlags     = 24
	fieldEmsgs         = 25 // bytes
)

// fieldSet has a bit for each field ID below 64.
type fieldSet uint64

const (
	scalarFields fieldSet = 1<<fieldDescriptionIndex | 1<<fieldDefaultDuration | 1<<fieldDefaultSize |
		1<<fieldDefaultFlags | 1<<fieldFirstFlags | 1<<fieldSampleCount | 1<<fieldIVSize
	listFields fieldSet = 1<<fieldSizes | 1<<fieldDurations | 1<<fieldOffsets | 1<<fieldFlags |
		1<<fieldSubsampleCounts | 1<<fieldClearBytes | 1<<fieldProtectedBytes
	encryptionFields fieldSet = 1<<fieldIVs | 1<<fieldSubsampleCounts | 1<<fieldClearBytes |
		1<<fieldProtectedBytes | 1<<fieldIVSize
	prftFields  fieldSet = 1<<fieldPrftTime | 1<<fieldPrftMediaTime | 1<<fieldPrftVersion | 1<<fieldPrftFlags
	boxFields02 fieldSet = prftFields | 1<<fieldStypBrands | 1<<fieldEmsgs
)

func (s fieldSet) has(id uint) bool { return s&(1<<(id&63)) != 0 }

// first and rest walk a set in ascending order.
func (s fieldSet) first() uint    { return uint(bits.TrailingZeros64(uint64(s))) }
func (s fieldSet) rest() fieldSet { return s & (s - 1) }

// fields is one chunk's moof as the wire represents it, and so what the next
// delta header refers to. Values are indexed by half their ID, and mean nothing
// unless present.
type fields struct {
	present fieldSet
	scalars [fieldIVSize/2 + 1]uint32
	lists   [fieldProtectedBytes/2 + 1][]int64
	ivs     []byte
}

func (f *fields) scalar(id uint, absent uint32) uint32 {
	if f.present.has(id) {
		return f.scalars[id/2]
	}
	return absent
}

func (f *fields) list(id uint) []int64 {
	if f.present.has(id) {
		return f.lists[id/2]
	}
	return nil
}

func (f *fields) setScalar(id uint, v uint32) {
	f.present |= 1 << id
	f.scalars[id/2] = v
}

// setList makes a list present with the given length, for the caller to fill.
func (f *fields) setList(id uint, length int) []int64 {
	f.present |= 1 << id
	resize(&f.lists[id/2], length)
	return f.lists[id/2]
}

// resize sets a slice's length and keeps the elements that it had.
//
//go:noinline
func resize[T any](s *[]T, length int) {
	if length > cap(*s) {
		grown := make([]T, length, length+length/4)
		copy(grown, *s)
		*s = grown
	}
	*s = (*s)[:length]
}

// inRange reports whether a value fits the CMAF field that it stands for.
func (t *track) inRange(id uint, v int64) bool {
	switch id {
	case fieldOffsets:
		return v == int64(int32(v))
	case fieldSubsampleCounts, fieldClearBytes:
		return uint64(v) <= math.MaxUint16
	case fieldFlags, fieldDefaultFlags, fieldFirstFlags:
		if t.v02 {
			return uint64(v) < 1<<5
		}
	}
	return uint64(v) <= math.MaxUint32
}

// Version 0.2 sends five bits of the sample flags: non-sync, depends-on and
// is-depended-on.
const flagBits02 = 1<<16 | 3<<24 | 3<<22

func (t *track) packFlags(flags uint32) uint32 {
	if t.v02 {
		return flags>>16&1 | flags>>24&3<<1 | flags>>22&3<<3
	}
	return flags
}

func (t *track) unpackFlags(v uint32) uint32 {
	if t.v02 {
		return v&1<<16 | v>>1&3<<24 | v>>3&3<<22
	}
	return v
}
