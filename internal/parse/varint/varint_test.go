package varint

import (
	"encoding/hex"
	"math"
	"testing"
)

var codecs = map[string]struct {
	append   func([]byte, uint64) []byte
	read     func([]byte) (uint64, int)
	length   func(uint64) int
	examples map[string]uint64
}{
	"vi64": {Append64, Read64, Len64, map[string]uint64{
		"00": 0, "25": 37, "7f": 127, "8080": 128, "bbbd": 15293, "ed7f3e7d": 226442877,
		"faa1a0e403d8": 2893212287960, "fc8998abc66bc0": 151288809941952,
		"fefa318fa8e3ca11": 70423237261249041, "ff0100000000000000": 1 << 56, "ffffffffffffffffff": math.MaxUint64,
	}},
	"quic": {AppendQUIC, ReadQUIC, LenQUIC, map[string]uint64{
		"25": 37, "4040": 64, "7bbd": 15293, "9d7f3e7d": 494878333, "c2197c5eff14e88c": 151288809941952652,
	}},
}

func TestExamplesConvertBothWays(t *testing.T) {
	for name, c := range codecs {
		for text, want := range c.examples {
			b, _ := hex.DecodeString(text)
			if got := hex.EncodeToString(c.append(nil, want)); got != text || c.length(want) != len(b) {
				t.Errorf("%s: %d encodes to %s of length %d, want %s", name, want, got, c.length(want), text)
			}
			if v, n := c.read(b); v != want || n != len(b) {
				t.Errorf("%s: %s reads as %d in %d bytes", name, text, v, n)
			}
			if _, n := c.read(b[:len(b)-1]); n != 0 {
				t.Errorf("%s: %s read without its last byte", name, text)
			}
		}
	}
}

func TestZigzag(t *testing.T) {
	for n, z := range map[int64]uint64{0: 0, -1: 1, 1: 2, -2: 3, math.MinInt64: math.MaxUint64} {
		if Zigzag(n) != z || Unzigzag(z) != n {
			t.Errorf("%d and %d do not map to each other", n, z)
		}
	}
}

func FuzzRead(f *testing.F) {
	f.Add([]byte{0x80, 0x25})
	f.Add([]byte{0xff, 1, 2, 3, 4, 5, 6, 7, 8})
	f.Fuzz(func(t *testing.T, b []byte) {
		for name, c := range codecs {
			v, n := c.read(b)
			if n == 0 {
				continue
			}
			if again, m := c.read(c.append(nil, v)); again != v || m > n {
				t.Errorf("%s: %d in %d bytes came back as %d in %d", name, v, n, again, m)
			}
		}
	})
}
