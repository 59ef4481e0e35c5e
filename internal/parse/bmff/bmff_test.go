package bmff

import (
	"bytes"
	"reflect"
	"slices"
	"testing"
)

func box(name string, parts ...[]byte) []byte {
	b := append(Open(nil, name), slices.Concat(parts...)...)
	Close(b, 0)
	return b
}

func words(values ...uint32) (b []byte) {
	for _, v := range values {
		b = Append32(b, v)
	}
	return b
}

func chunk(data int, traf ...[]byte) []byte {
	return append(box("moof", box("mfhd", words(0, 0)), box("traf", traf...)), box("mdat", make([]byte, data))...)
}

var (
	plainTfhd = box("tfhd", words(0, 1))
	at100     = box("tfdt", words(0, 100))
	styp      = box("styp", []byte("cmfs"), words(0))
	trex      = Defaults{Duration: 10, Flags: NonSync}
)

var summaries = map[string]struct {
	object []byte
	want   Summary
}{
	"trex defaults": {
		chunk(5, plainTfhd, at100, box("trun", words(0, 3))),
		Summary{DecodeTime: 100, Duration: 30, PresentationTime: 100, Samples: 3, DataBytes: 5},
	},
	"tfhd defaults and a 64-bit time": {
		chunk(0, box("tfhd", words(0x3b, 1, 0, 0, 1, 7, 0, 0)), box("tfdt", words(1<<24, 1, 2)), box("trun", words(0, 2))),
		Summary{DecodeTime: 1<<32 + 2, Duration: 14, PresentationTime: 1<<32 + 2, Sync: true, Samples: 2},
	},
	"a B-frame shown before the sync sample": {
		chunk(2, plainTfhd, at100, box("trun", words(1<<24|0xb05, 2, 0, 0, 20, 1, 30, 5, 1, 1<<32-25))),
		Summary{DecodeTime: 100, Duration: 25, PresentationTime: 95, Sync: true, Samples: 2, DataBytes: 2},
	},
	"two chunks after a styp, one of two runs": {
		slices.Concat(styp, chunk(1, plainTfhd, at100, box("trun", words(0xc00, 1, 0, 50)), box("trun", words(0, 1))),
			styp, chunk(2, plainTfhd, box("tfdt", words(0, 120)), box("trun", words(0, 1)))),
		Summary{DecodeTime: 100, Duration: 30, PresentationTime: 110, Sync: true, Samples: 3, DataBytes: 3, Boxes: styp},
	},
	"no samples": {chunk(0, plainTfhd, at100), Summary{DecodeTime: 100, PresentationTime: 100}},
	"four billion samples, without a loop over them": {
		chunk(0, plainTfhd, at100, box("trun", words(0, 4e9))),
		Summary{DecodeTime: 100, Duration: 4e10, PresentationTime: 100, Samples: 4e9},
	},
}

func TestSummarizeResolvesDefaultsWithoutAllocating(t *testing.T) {
	for name, c := range summaries {
		var got Summary
		var err error
		allocations := testing.AllocsPerRun(5, func() { got, err = Summarize(c.object, trex) })
		if len(got.Boxes) == 0 {
			got.Boxes = nil
		}
		if err != nil || !reflect.DeepEqual(got, c.want) || allocations > 0 {
			t.Errorf("%s: got %+v (%v) in %v allocations, want %+v", name, got, err, allocations, c.want)
		}
	}
}

func TestSummarizeRefusesWhatIsNotWhole(t *testing.T) {
	whole := summaries["trex defaults"].object
	for name, object := range map[string][]byte{
		"nothing":      nil,
		"no moof":      styp,
		"a short mdat": whole[:len(whole)-1],
		"no tfdt":      chunk(0, plainTfhd),
		"a short tfhd": chunk(0, box("tfhd", words(TfhdFlags, 1)), at100),
		"a short trun": chunk(0, plainTfhd, at100, box("trun", words(TrunSizes, 4e9, 1))),
	} {
		if got, err := Summarize(object, trex); err == nil {
			t.Errorf("%s: got %+v", name, got)
		}
	}
}

func TestFindDescendsThroughBoxesWithLargeSizes(t *testing.T) {
	large := slices.Concat(words(1), []byte("moof"), words(0, uint32(16+len(at100))), at100)
	if got := Find(append(bytes.Clone(styp), large...), "moof", "tfdt"); !bytes.Equal(got, words(0, 100)) {
		t.Errorf("found %x", got)
	}
	if got := Find(large[:len(large)-1], "moof"); got != nil {
		t.Errorf("found %x in a box that is cut off", got)
	}
}

func TestWellFormedKnowsBothEmsgVersionsAndBoundsNesting(t *testing.T) {
	strings, deep := []byte("urn\x00v\x00"), box("traf")
	for range 10 {
		deep = box("traf", deep)
	}
	for want, boxes := range map[bool][][]byte{
		true:  {box("emsg", words(0), strings, words(1, 2, 3, 4)), box("emsg", words(1<<24, 1, 2, 3, 4, 5), strings), box("abcd")},
		false: {box("emsg", words(0), strings, words(1, 2, 3)), box("emsg", words(2<<24, 1, 2, 3, 4, 5), strings), box("emsg"), deep},
	} {
		for _, b := range boxes {
			if WellFormed(b) != want {
				t.Errorf("%q: want %v", b, want)
			}
		}
	}
}

func FuzzWalk(f *testing.F) {
	for _, c := range summaries {
		f.Add(c.object)
	}
	f.Fuzz(func(t *testing.T, object []byte) {
		for b, rest := Next(object); b != nil; b, rest = Next(rest) {
			WellFormed(b)
		}
		if s, err := Summarize(object, trex); err == nil && (s.DataBytes >= len(object) || !bytes.HasPrefix(object, s.Boxes)) {
			t.Errorf("%+v is not within the object", s)
		}
	})
}
