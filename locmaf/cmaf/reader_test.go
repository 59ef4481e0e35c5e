package cmaf_test

import (
	"bytes"
	"errors"
	"io"
	"runtime"
	"slices"
	"testing"

	"github.com/playahead/playahead/internal/parse/bmff"
	"github.com/playahead/playahead/locmaf"
	"github.com/playahead/playahead/locmaf/cmaf"
)

func box(name string, parts ...[]byte) []byte {
	b := append(bmff.Open(nil, name), slices.Concat(parts...)...)
	bmff.Close(b, 0)
	return b
}

func words(values ...uint32) (b []byte) {
	for _, v := range values {
		b = bmff.Append32(b, v)
	}
	return b
}

var (
	trak   = box("trak", box("tkhd", words(0, 0, 0, 1)), box("mdia", box("mdhd", words(0, 0, 0, 1000))))
	mvex   = box("mvex", box("trex", words(0, 1, 1, 500, 2, 0)))
	header = box("moov", trak, mvex)
	track  = must(locmaf.ParseInit(header))

	styp = box("styp", []byte("cmfs"), words(0))
	tfhd = box("tfhd", words(bmff.TfhdDefaultBaseIsMoof, 1))
	tfdt = box("tfdt", words(0, 0))
	mdat = box("mdat", []byte("hi"))
)

func canonical(time uint64, flags uint32) []byte {
	c := locmaf.Chunk{DecodeTime: time, Samples: []locmaf.Sample{{Duration: 500, Size: 2, Flags: flags}}, Data: []byte("hi")}
	return must(c.AppendCMAF(nil, &track))
}

// moof has one sample, which starts the given number of bytes after the moof.
func moof(gap int, traf ...[]byte) []byte {
	build := func(offset int) []byte {
		return box("moof", box("traf", slices.Concat(traf...), box("trun", words(bmff.TrunDataOffset, 1, uint32(offset)))))
	}
	return build(len(build(0)) + gap)
}

// absolute is a tfhd that counts from a position in the file, as ffmpeg's do by default.
func absolute(position int) []byte {
	return box("tfhd", words(bmff.TfhdBaseDataOffset, 1, 0, uint32(position)))
}

func TestEverySpellingOfAChunkUnpacksToTheCanonicalOne(t *testing.T) {
	sidx := box("sidx", words(1, 2, 3))
	for name, source := range map[string][]byte{
		"defaults from trex": slices.Concat(moof(8, tfhd, tfdt), mdat),
		"a 64-bit mdat":      slices.Concat(moof(16, tfhd, tfdt), words(1), []byte("mdat"), words(0, 18), []byte("hi")),
		"a file position":    slices.Concat(sidx, moof(8, absolute(len(header)+len(sidx)), tfdt), mdat),
		"indexes":            slices.Concat(sidx, box("ssix"), moof(8, tfhd, tfdt), mdat, box("mfra")),
	} {
		got := must(convert(cmaf.Unpack, must(convert(cmaf.Pack, header, source))))
		if want := slices.Concat(header, canonical(0, 0)); !bytes.Equal(got, want) {
			t.Errorf("%s: got\n%x, want\n%x", name, got, want)
		}
	}
}

func TestWhatTheFieldsCannotExpressTravelsVerbatim(t *testing.T) {
	for name, source := range map[string][]byte{
		"sample groups":          slices.Concat(styp, moof(8, tfhd, tfdt, box("sbgp")), mdat),
		"two runs":               slices.Concat(moof(8, tfhd, tfdt, box("trun", words(0, 0))), mdat),
		"a pssh":                 slices.Concat(box("moof", box("pssh"), box("traf", tfhd, tfdt)), box("mdat")),
		"saiz without senc":      slices.Concat(moof(8, tfhd, tfdt, box("saiz")), mdat),
		"senc in a clear track":  slices.Concat(moof(8, tfhd, tfdt, box("senc", words(0, 1, 7, 7))), mdat),
		"senc of other samples":  slices.Concat(moof(8, tfhd, tfdt, box("senc", words(0, 4e9, 7, 7))), mdat),
		"a damaged senc":         slices.Concat(moof(8, tfhd, tfdt, box("senc", words(2, 1, 7))), mdat),
		"padding before samples": slices.Concat(moof(9, tfhd, tfdt), box("mdat", []byte(" hi"))),
		"padding after samples":  slices.Concat(moof(8, tfhd, tfdt), box("mdat", []byte("hi "))),
		"a box before the mdat":  slices.Concat(moof(16, tfhd, tfdt), box("free"), mdat),
	} {
		r := must(cmaf.NewReader(bytes.NewReader(slices.Concat(header, source))))
		if chunk, err := r.Next(); err != nil || !bytes.Equal(chunk.Raw, source) {
			t.Errorf("%s: got %+v (%v)", name, chunk, err)
		}
		whole := slices.Concat(header, canonical(0, 0), source, canonical(500, 0))
		if !bytes.Equal(must(convert(cmaf.Unpack, must(convert(cmaf.Pack, whole)))), whole) {
			t.Errorf("%s: it does not come back", name)
		}
	}
}

func TestARunOfManyAlikeSamplesIsReadUpToTheLimit(t *testing.T) {
	for _, count := range []int{1025, bmff.MaxSamples} {
		want := locmaf.Chunk{Samples: slices.Repeat([]locmaf.Sample{{Duration: 1, Size: 1, Flags: locmaf.NonSyncFlags}}, count), Data: make([]byte, count)}
		want.Samples[0].Flags = locmaf.SyncFlags
		r := must(cmaf.NewReader(bytes.NewReader(must(want.AppendCMAF(slices.Clone(header), &track)))))
		if got := must(r.Next()); !slices.Equal(got.Samples, want.Samples) {
			t.Errorf("of %d samples, got %d", count, len(got.Samples))
		}
	}
}

func TestASampleCountBeyondTheLimitsAllocatesNothingForItsSamples(t *testing.T) {
	const count = 1 << 20
	for name, run := range map[string][]byte{
		"with records":    box("trun", words(bmff.TrunSizes, count), make([]byte, 4*count)),
		"without records": box("trun", words(0, 4e9)),
		"without data":    box("trun", words(0, bmff.MaxSamples)),
	} {
		source := slices.Concat(header, box("moof", box("traf", tfhd, tfdt, run)), box("mdat"))
		r := must(cmaf.NewReader(bytes.NewReader(source)))
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		chunk, err := r.Next()
		runtime.ReadMemStats(&after)
		// This allows for a buffer that doubles as it grows, and one copy.
		if used := after.TotalAlloc - before.TotalAlloc; err != nil || len(chunk.Raw) == 0 || used > uint64(10*len(source)+100_000) {
			t.Errorf("%s: %d bytes took %d of memory (%v)", name, len(source), used, err)
		}
	}
}

func TestBadInputIsRefusedWithItsCause(t *testing.T) {
	for _, c := range []struct {
		cause string
		remux bool
		parts [][]byte
	}{
		{"not MP4", true, [][]byte{[]byte("<html>Not found</html>")}},
		{"2 tracks", true, [][]byte{box("moov", trak, trak, mvex)}},
		{"not fragmented", true, [][]byte{box("moov", trak), mdat}},
		{"not fragmented", true, [][]byte{mdat, header}},
		{"outside fragments", true, [][]byte{header, mdat}},
		{"no tfdt", true, [][]byte{header, moof(8, tfhd), mdat}},
		{"position in the file", true, [][]byte{header, moof(8, absolute(len(header)), tfdt, box("sbgp")), mdat}},
		{"no valid size", true, [][]byte{header, words(0), []byte("mdat")}},
		{"empty", false, nil},
		{"already", false, [][]byte{storedFile}},
		{"init segment", false, [][]byte{styp, canonical(0, 0)}},
		{"init segment", false, [][]byte{styp}},
		{"has no mdat", false, [][]byte{header, moof(8, tfhd, tfdt)}},
		{"has no mdat", false, [][]byte{header, moof(8, tfhd, tfdt), canonical(0, 0)}},
		{"cut off", false, [][]byte{header, {0, 0}}},
		{"cut off", false, [][]byte{header, words(200 << 20), []byte("moof")}},
		{"256 MiB", false, [][]byte{header, words(300 << 20), []byte("moof")}},
		{"damaged", false, [][]byte{header, box("moof", []byte("x")), mdat}},
		{"of track 2", false, [][]byte{header, moof(8, box("tfhd", words(0, 2)), tfdt), mdat}},
		{"the mdat has 1", false, [][]byte{header, moof(8, tfhd, tfdt), box("mdat", []byte("h"))}},
		{"structure", false, [][]byte{header, box("prft"), canonical(0, 0)}},
	} {
		_, err := convert(cmaf.Pack, c.parts...)
		wantCause(t, err, c.cause)
		if errors.Is(err, cmaf.ErrNotCMAF) != c.remux {
			t.Errorf("%q: want ErrNotCMAF to be %v", err, c.remux)
		}
	}
}

// FuzzPack checks that whatever packs also unpacks, to the same number of sample bytes.
func FuzzPack(f *testing.F) {
	f.Add(storedCMAF)
	f.Add(slices.Concat(header, styp, canonical(0, 0), moof(8, tfhd, tfdt, box("sbgp")), mdat))
	f.Fuzz(func(t *testing.T, source []byte) {
		var packed bytes.Buffer
		if cmaf.Pack(&packed, bytes.NewReader(source)) != nil {
			return
		}
		if err := cmaf.Unpack(io.Discard, bytes.NewReader(packed.Bytes())); err != nil {
			t.Fatal(err)
		}
		before, after := must(cmaf.Measure(bytes.NewReader(source))), must(cmaf.Measure(&packed))
		if before.SampleBytes != after.SampleBytes {
			t.Errorf("%+v became %+v", before, after)
		}
	})
}
