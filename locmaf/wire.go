package locmaf

import "github.com/playahead/playahead/internal/parse/varint"

// The types of an object's elements in version 0.3, and of its header in 0.2.
const (
	elementGenBox   = 1
	elementFull     = 2
	elementDelta    = 3
	elementRawBoxes = 4

	headerFull02  = 23
	headerDelta02 = 25
)

// Values below oneByte are the same single byte in both kinds of varint.
const oneByte = 0x40

// varints is the kind of integer that a track uses.
type varints struct{ quic bool }

func (k varints) fits(v uint64) bool { return !k.quic || v <= varint.MaxQUIC }

func (k varints) put(b []byte, v uint64) []byte {
	if v < oneByte {
		return append(b, byte(v))
	}
	return k.putLong(b, v)
}

func (k varints) putLong(b []byte, v uint64) []byte {
	if k.quic {
		return varint.AppendQUIC(b, v)
	}
	return varint.Append64(b, v)
}

func (k varints) putBytes(b, value []byte) []byte {
	return append(k.put(b, uint64(len(value))), value...)
}

// open appends an ID and one byte for the length that close fills in.
func open(b []byte, id byte) (_ []byte, start int) { return append(b, id, 0), len(b) + 2 }

func (k varints) close(b []byte, start int) []byte {
	length := len(b) - start
	if length < oneByte {
		b[start-1] = byte(length)
		return b
	}
	var space [9]byte
	prefix := k.putLong(space[:0], uint64(length))
	b = append(b, prefix[1:]...)
	copy(b[start-1+len(prefix):], b[start:start+length])
	copy(b[start-1:], prefix)
	return b
}

// reader reads varints. After it runs out of bytes it returns zeros and sets short, so that a parser needs to
// check only once.
type reader struct {
	b  []byte
	at int
	varints
	short bool
}

func (k varints) reader(b []byte) reader { return reader{b: b, varints: k} }

func (r *reader) more() bool { return r.at < len(r.b) }

func (r *reader) uint() uint64 {
	if at := r.at; at < len(r.b) && r.b[at] < oneByte {
		r.at++
		return uint64(r.b[at])
	}
	return r.long()
}

func (r *reader) long() (v uint64) {
	var n int
	if r.quic {
		v, n = varint.ReadQUIC(r.b[r.at:])
	} else {
		v, n = varint.Read64(r.b[r.at:])
	}
	r.at += n
	if n == 0 {
		r.fail()
	}
	return v
}

// take returns the next length bytes.
//
//go:noinline
func (r *reader) take(length uint64) []byte {
	rest := r.b[r.at:]
	if length > uint64(len(rest)) {
		r.fail()
		return nil
	}
	r.at += int(length)
	return rest[:length]
}

func (r *reader) fail() { r.at, r.short = len(r.b), true }
