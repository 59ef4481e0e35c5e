package locmaf_test

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/playahead/playahead/internal/parse/varint"
	"github.com/playahead/playahead/locmaf"
)

// header frames a property block given in hex.
func header(kind byte, properties string) string {
	return fmt.Sprintf("%02x%x %s ", kind, varint.Append64(nil, uint64(len(unhex(properties)))), properties)
}

func full(properties string) string    { return header(2, properties) }
func delta(properties string) string   { return header(3, properties) }
func full02(properties string) string  { return header(23, properties) }
func delta02(properties string) string { return header(25, properties) }

func genBox(name, body string) string {
	return header(1, fmt.Sprintf("%x", name)+body)
}

const (
	one = "0a00 0e01 " // time 0, one sample
	two = "0a00 0e02 "
	iv8 = "0908 0000000000000001 "
)

// rejection is a run of objects of which the last must be refused.
type rejection struct {
	name    string
	init    locmaf.Init
	objects []string
	cause   string
}

func objects(list ...string) []string { return list }

var rejections03 = []rejection{
	{"an empty object", clearTrack, objects(""), "ends inside"},
	{"element type 0", clearTrack, objects("00 00"), "unknown element"},
	{"an unknown element", clearTrack, objects("05 00"), "unknown element"},
	{"an unknown element after a genBox", clearTrack, objects(genBox("free", "") + "1700"), "unknown element"},
	{"a genBox without a header", clearTrack, objects(genBox("free", "")), "ends inside"},
	{"a genBox under 4 bytes", clearTrack, objects("0103 667265" + full(one)), "genBox's size"},
	{"a genBox past the end", clearTrack, objects("0109 66726565"), "genBox's size"},
	{"a short styp", clearTrack, objects(genBox("styp", "636d6673") + full(one)), "structure"},
	{"a short prft", clearTrack, objects(genBox("prft", "01000000") + full(one)), "structure"},
	{"an emsg without its strings", clearTrack, objects(genBox("emsg", "01"+strings.Repeat("11", 30)) + full(one)), "structure"},
	{"a uuid without its type", clearTrack, objects(genBox("uuid", "00") + full(one)), "structure"},
	{"a moof as a genBox", clearTrack, objects(genBox("moof", "") + full(one)), "a moof or an mdat"},
	{"rawBoxes after a genBox", clearTrack, objects(genBox("free", "") + "04 00000008 66726565"), "after another"},
	{"empty rawBoxes", clearTrack, objects("04"), "without boxes"},
	{"a raw box of size 0", clearTrack, objects("04 00000000 66726565"), "not whole"},
	{"a raw box of size 7", clearTrack, objects("04 00000007 66726565"), "not whole"},
	{"a raw box with a 64-bit size", clearTrack, objects("04 00000001 66726565 0000000000000010"), "not whole"},
	{"a raw box past the end", clearTrack, objects("04 00000009 66726565"), "not whole"},
	{"bytes after the raw boxes", clearTrack, objects("04 00000008 66726565 00"), "not whole"},
	{"a raw moof of loose bytes", clearTrack, objects("04 00000009 6d6f6f66 00"), "structure"},
	{"a header past the end", clearTrack, objects("0205 0a00 0e01"), "ends inside"},
	{"a field without a value", clearTrack, objects(full(one + "04")), "runs past"},
	{"a list past the header's end", clearTrack, objects(full(one+"0302 01") + "dd"), "runs past"},
	{"a repeated field", clearTrack, objects(full(one + "0e01")), "twice"},
	{"a repeated unknown field", clearTrack, objects(full(one + "2000 2000")), "twice"},
	{"a repeated unknown field above 63", clearTrack, objects(full(one + "9000 00 9000 00")), "twice"},
	{"no decode time", clearTrack, objects(full("0e01")), "without a decode time"},
	{"no sample count", clearTrack, objects(full("0a00")), "no sample count"},
	{"a deleted sample count", clearTrack, objects(full(one), delta("1b01 0e")), "no sample count"},
	{"deletions in a full header", clearTrack, objects(full(one + "1b01 0c")), "deletions in a full"},
	{"deletions that are cut short", clearTrack, objects(full(one), delta("1b01 80")), "deletions ends"},
	{"a decode time in a delta", clearTrack, objects(full(one), delta("0a00")), "in a delta"},
	{"several samples without sizes", clearTrack, objects(full(two) + "dddd"), "sizes do not add up"},
	{"listed sizes over the data", clearTrack, objects(full(two+"0101 03") + "dddd"), "sizes do not add up"},
	{"a default size that does not fit", clearTrack, objects(full(two+"0602") + "dddddd"), "sizes do not add up"},
	{"a default size unlike the lone sample", clearTrack, objects(full(one+"0602") + "dd"), "sizes do not add up"},
	{"a trex size that does not fit", locmaf.Init{DefaultSize: 2}, objects(full(two) + "dddddd"), "sizes do not add up"},
	{"data without samples", clearTrack, objects(full("0a00 0e00") + "dd"), "sizes do not add up"},
	{"as many sizes as samples", clearTrack, objects(full(two+"0102 0101") + "dddd"), "list's length"},
	{"too few durations", clearTrack, objects(full(two + "0301 01")), "list's length"},
	{"too few durations in enough bytes", clearTrack, objects(full(two + "0302 8101")), "list's length"},
	{"too many flags", clearTrack, objects(full(one + "0702 0000")), "list's length"},
	{"an inherited list that is too short", clearTrack, objects(full(one+"0501 02"), delta("0e02")), "list's length"},
	{"a duration over 32 bits", clearTrack, objects(full(one + "04 f100000000")), "out of range"},
	{"a delta below zero", clearTrack, objects(full(one+"0401"), delta("0403")), "out of range"},
	{"a list delta below zero", clearTrack, objects(full(one+"0301 01"), delta("0301 03")), "out of range"},
	{"an offset over 31 bits", clearTrack, objects(full(one + "0505 f100000000")), "out of range"},
	{"description index 0", clearTrack, objects(full(one + "0200")), "out of range"},
	{"IVs on a clear track", clearTrack, objects(full(one + iv8)), "not protected"},
	{"subsample counts on a clear track", clearTrack, objects(full(one + "0b01 00")), "not protected"},
	{"clear bytes on a clear track", clearTrack, objects(full(one + "0d00")), "not protected"},
	{"protected bytes on a clear track", clearTrack, objects(full(one + "0f00")), "not protected"},
	{"an IV size on a clear track", clearTrack, objects(full(one), delta("1000")), "not protected"},
	{"too few IVs", cencTrack, objects(full(two + iv8)), "IVs"},
	{"subsamples without their IVs", cencTrack, objects(full(one+"0b0101 0d0101 0f0100") + "dd"), "IVs"},
	{"an IV of one byte", cencTrack, objects(full(one + "090100 1001")), "IVs"},
	{"subsamples unlike their sample", cbcsTrack, objects(full(one+"0b0101 0d0101 0f0101") + "dd"), "subsamples do not add up"},
	{"inherited subsamples unlike their sample", cbcsTrack, objects(full(one+"0b0101 0d0101 0f0100")+"dd", delta("")+"dddd"), "subsamples do not add up"},
	{"fewer subsamples than counted", cbcsTrack, objects(full(one+"0b0102 0d0101 0f0100") + "dd"), "list's length"},
	{"counts without subsamples", cbcsTrack, objects(full(one+"0b0101") + "dd"), "counts do not match"},
	{"subsamples without counts", cbcsTrack, objects(full(one+"0d0101 0f0100") + "dd"), "list's length"},
	{"clear bytes alone", cbcsTrack, objects(full(one+"0b0101 0d0101") + "dd"), "list's length"},
	{"clear bytes over 16 bits", cbcsTrack, objects(full(one + "0b0101 0d03c10000 0f0100")), "out of range"},
	{"protected bytes over 32 bits", cbcsTrack, objects(full(one + "0b0101 0d0100 0f05f100000000")), "out of range"},
	{"a senc entry over 255 bytes", cbcsTrack, objects(full(one + "0b012b 0d2b" + strings.Repeat("00", 43) + "0f2b" + strings.Repeat("00", 43))), "saiz"},
	{"four billion empty samples", clearTrack, objects(full("0a00 0e f0ffffffff")), "samples"},
	{"65536 empty samples", clearTrack, objects(full("0a00 0e c10000")), "samples"},
	{"a huge list in few bytes", clearTrack, objects(full("0a00 0e c10000 0301 00")), "list's length"},
	{"huge subsample lists in few bytes", cbcsTrack, objects(full(two + "0b06 c0ffff c0ffff 0d0100 0f0100")), "list's length"},
	{"a flood of unknown fields", clearTrack, objects(full(one + unknownFields(65))), "64 unknown"},
}

func unknownFields(count int) (properties string) {
	for i := range count {
		properties += fmt.Sprintf("%04x00", 0x9000+2*i)
	}
	return properties
}

var rejections02 = []rejection{
	{"an empty object", clearTrack, objects(""), "ends inside"},
	{"several samples without sizes", clearTrack, objects(full02(two)), "without sizes"},
	{"a list longer than the count", clearTrack, objects(full02(one + "0302 0101")), "list's length"},
	{"deletions in a full header", clearTrack, objects(full02(one + "1b01 0c")), "deletions in a full"},
	{"flags over 5 bits", clearTrack, objects(full02(one + "0820")), "out of range"},
	{"listed flags over 5 bits", clearTrack, objects(full02(one + "0701 20")), "out of range"},
	{"a styp in a delta", clearTrack, objects(full02(one), delta02("1704 636d6673")), "styp in a delta"},
	{"a styp without brands", clearTrack, objects(full02(one + "1700")), "multiple of 4"},
	{"a brand of 3 bytes", clearTrack, objects(full02(one + "1703 636d66")), "multiple of 4"},
	{"a prft without a media time", clearTrack, objects(full02(one + "1201")), "both of its times"},
	{"a prft of version 2", clearTrack, objects(full02(one + "1201 1401 1602")), "out of range"},
	{"prft flags over 24 bits", clearTrack, objects(full02(one + "1201 1401 18 e1000000")), "out of range"},
	{"a 64-bit media time in version 0", clearTrack, objects(full02(one + "1201 14f100000000 1600")), "out of range"},
	{"an emsg that is cut short", clearTrack, objects(full02(one + "1906 00 00 00000000")), "cut short"},
	{"a NUL in an emsg's scheme", clearTrack, objects(full02(one + "1908 0100 00 00000000 00")), "NUL"},
	{"an emsg ID over 32 bits", clearTrack, objects(full02(one + "190b 00 00 000000 f100000000 00")), "out of range"},
	{"subsamples unlike their sample", cbcsTrack, objects(full02(one+"0b0101 0d0101 0f0101") + "dd"), "subsamples do not add up"},
	{"an 8-byte counter that runs over", cencTrack, objects(full02(one+"0908 ffffffffffffffff")+"dd", delta02("")+"dd"), "run past"},
	{"a 16-byte counter that runs over", protected("cenc", 16), objects(full02(one+"0910"+strings.Repeat("ff", 16))+"dd", delta02("")+"dd"), "run past"},
	{"a new IV size without IVs", cencTrack, objects(full02(one+iv8), delta02("1020")), "IVs"},
}

func TestMalformedObjectsAreRefusedCheaplyAndTheNextFullHeaderDecodes(t *testing.T) {
	for _, version := range []struct {
		options     locmaf.Options
		rejections  []rejection
		full, delta string
	}{
		{v03, rejections03, full("0a00 0e00"), delta("")},
		{v02, rejections02, full02("0a00 0e00"), delta02("")},
	} {
		for _, r := range version.rejections {
			t.Run(version.options.Version+" "+r.name, func(t *testing.T) {
				decoder := must(locmaf.NewDecoder(r.init, version.options))
				must(decoder.Decode(unhex(version.full)))
				for _, object := range r.objects[:len(r.objects)-1] {
					must(decoder.Decode(unhex(object)))
				}
				bad := unhex(r.objects[len(r.objects)-1])
				var err error
				if _, size := allocated(func() { _, err = decoder.Decode(bad) }); size > 32<<10 {
					t.Errorf("%d bytes made the decoder allocate %d", len(bad), size)
				}
				wantError(t, err, locmaf.ErrMalformed, r.cause)
				_, err = decoder.Decode(unhex(version.delta))
				wantError(t, err, locmaf.ErrNoReference, "")
				must(decoder.Decode(unhex(version.full)))
				must(decoder.Decode(unhex(version.delta)))
			})
		}
	}
}

func TestTheLargestChunkThatAFewBytesCanDescribeIsSmall(t *testing.T) {
	decoder, object := must(locmaf.NewDecoder(clearTrack, v03)), unhex(full("0a00 0e 8400"))
	var chunk *locmaf.Chunk
	_, size := allocated(func() {
		chunk = must(decoder.Decode(object))
		must(chunk.AppendCMAF(nil, &clearTrack))
	})
	if len(chunk.Samples) != 1024 || size > 64<<10 {
		t.Errorf("%d samples took %d bytes", len(chunk.Samples), size)
	}
	_, err := decoder.Decode(unhex(delta("0e02")))
	wantError(t, err, locmaf.ErrMalformed, "1024 more samples")
}

func TestADeltaNeedsAnUnbrokenChainFromAFullHeader(t *testing.T) {
	for name, interrupt := range map[string]func(*locmaf.Decoder){
		"a gap":     (*locmaf.Decoder).Reset,
		"raw boxes": func(d *locmaf.Decoder) { must(d.Decode(unhex("04 00000008 66726565"))) },
		"no start":  func(d *locmaf.Decoder) { *d = *must(locmaf.NewDecoder(clearTrack, v03)) },
	} {
		decoder := must(locmaf.NewDecoder(clearTrack, v03))
		must(decoder.Decode(unhex(full(one))))
		interrupt(decoder)
		if _, err := decoder.Decode(unhex(delta(""))); !errors.Is(err, locmaf.ErrNoReference) || errors.Is(err, locmaf.ErrMalformed) {
			t.Errorf("after %s: %v", name, err)
		}
	}
}

func TestEveryLegalSpellingOfAChunkDecodesAlike(t *testing.T) {
	for name, run := range map[string][]string{
		"fields in any order":        {full("0e01 0a0a")},
		"longer varints":             {"8002 8007 0a c0000a 0e 8001"},
		"unknown fields":             {full("0a0a 0e01 0005 1207 1702ffff 2101ff 9001 02ffff" + unknownFields(63))},
		"defaults spelled out":       {full("0a0a 0e01 0201 040a 0601 0800")},
		"lists spelled out":          {full("0a0a 0e01 0100 03010a 050100 070100")},
		"a list over a default":      {full("0a0a 0e01 0405 03010a 0c05 070100")},
		"deletion before the delta":  {full(one+"040a") + "dd", delta("0414 1b01 04")},
		"deleting what is not there": {full(one) + "dd", delta("1b03 0c 9000")},
		"an inherited list, shrunk":  {full("0a00 0e02 0302 0a00"), delta("0e01")},
		"a full header mid-group":    {full(one + "0405 0c07"), full("0a0a 0e01")},
	} {
		decoder := must(locmaf.NewDecoder(clearTrack, v03))
		for _, object := range run[:len(run)-1] {
			must(decoder.Decode(unhex(object)))
		}
		if got, err := decoder.Decode(unhex(run[len(run)-1] + "dd")); err != nil || !sameMedia(got, oneSample(10)) {
			t.Errorf("%s: got %+v (%v)", name, got, err)
		}
	}
}

func TestALoneSampleHasTheSizeOfTheDataWhateverTrexSays(t *testing.T) {
	init := clearTrack
	init.DefaultSize = 40
	wantWire(t, init, v03, step{oneSample(0), full(one) + "dd"})
	wantWire(t, init, v02, step{oneSample(0), full02(one) + "dd"})
}

func TestAProtectedTrackMayHaveClearChunksThatSayNothingOfIVs(t *testing.T) {
	got, err := must(locmaf.NewDecoder(cencTrack, v03)).Decode(unhex(full(one) + "dd"))
	if err != nil || !sameMedia(got, oneSample(0)) {
		t.Errorf("got %+v (%v)", got, err)
	}
}

func TestVersion02SkipsUnknownHeadersAndKeepsItsPlace(t *testing.T) {
	decoder := must(locmaf.NewDecoder(clearTrack, v02))
	must(decoder.Decode(unhex(full02(one) + "dd")))
	_, err := decoder.Decode(unhex("1b ffff"))
	wantError(t, err, locmaf.ErrUnknownHeader, "27")
	if got, err := decoder.Decode(unhex(delta02("") + "dd")); err != nil || !sameMedia(got, oneSample(10)) {
		t.Errorf("got %+v (%v)", got, err)
	}
}

func TestTheSteadyStateAllocatesNothing(t *testing.T) {
	for name, o := range dialects {
		for seed := range uint64(12) {
			g := newGenerator(seed, o.Version)
			var chunks []*locmaf.Chunk
			for range chunksPerTrack {
				chunks = append(chunks, g.chunk())
			}
			encoder, decoder := must(locmaf.NewEncoder(g.init, o)), must(locmaf.NewDecoder(g.init, o))
			var object, rebuilt []byte
			group := func() {
				encoder.Reset()
				decoder.Reset()
				for _, c := range chunks {
					object = must(encoder.Encode(object[:0], c))
					rebuilt = must(must(decoder.Decode(object)).AppendCMAF(rebuilt[:0], &g.init))
				}
			}
			if count := testing.AllocsPerRun(3, group); count != 0 {
				t.Errorf("%s, seed %d: %v allocations a group", name, seed, count)
			}
		}
	}
}

// FuzzDecode checks that whatever decodes can be rebuilt, and encodes to the same media.
func FuzzDecode(f *testing.F) {
	tracks := []locmaf.Init{clearTrack, cencTrack, cbcsTrack, protected("cenc", 16), {DefaultSize: 2}}
	options := []locmaf.Options{v03, v02, v02QUIC}
	for dialect, rejections := range [][]rejection{rejections03, rejections02} {
		for _, r := range rejections {
			f.Add(uint8(dialect), uint8(slices.Index(tracks, r.init)), unhex(r.objects[0]), unhex(r.objects[len(r.objects)-1]))
		}
	}
	for seed := range uint8(30) {
		g := newGenerator(uint64(seed), options[seed%3].Version)
		g.init = tracks[seed%4]
		encoder := must(locmaf.NewEncoder(g.init, options[seed%3]))
		f.Add(seed%3, seed%4, must(encoder.Encode(nil, g.chunk())), must(encoder.Encode(nil, g.chunk())))
	}
	f.Fuzz(func(t *testing.T, dialect, track uint8, first, second []byte) {
		init, o := tracks[int(track)%len(tracks)], options[int(dialect)%len(options)]
		decoder, encoder, echo := must(locmaf.NewDecoder(init, o)), must(locmaf.NewEncoder(init, o)), must(locmaf.NewDecoder(init, o))
		for _, object := range [][]byte{first, second, second} {
			chunk, err := decoder.Decode(object)
			if err != nil {
				continue
			}
			rebuilt := must(chunk.AppendCMAF(nil, &init))
			if !bytes.HasSuffix(rebuilt, chunk.Data) {
				t.Fatalf("%x lost its data", object)
			}
			again, err := encoder.Encode(nil, chunk)
			if errors.Is(err, locmaf.ErrUnsupported) && o.Version == locmaf.Version02 {
				continue // such as a derived time past what a QUIC varint holds
			}
			if got := must(echo.Decode(must(again, err))); !sameMedia(got, chunk) {
				t.Fatalf("%x came back as %+v, want %+v", object, got, chunk)
			}
		}
	})
}
