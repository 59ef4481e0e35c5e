package locmaf_test

import (
	"bytes"
	"slices"
	"testing"

	"github.com/playahead/playahead/internal/parse/bmff"
	"github.com/playahead/playahead/locmaf"
)

func changed(c *locmaf.Chunk, change func(*locmaf.Chunk)) *locmaf.Chunk {
	change(c)
	return c
}

func withFlags(time uint64, flags uint32) *locmaf.Chunk {
	return changed(oneSample(time), func(c *locmaf.Chunk) { c.Samples[0].Flags = flags })
}

func TestAJumpInTimeTakesAFullHeaderIn03AndAnOverrideIn02(t *testing.T) {
	wantWire(t, clearTrack, v03,
		step{oneSample(0), full(one) + "dd"}, step{oneSample(5), full("0a05 0e01") + "dd"}, step{oneSample(15), "0300 dd"})
	wantWire(t, clearTrack, v02,
		step{oneSample(0), full02(one) + "dd"}, step{oneSample(5), delta02("0a05") + "dd"}, step{oneSample(15), "1900 dd"})
}

func TestVersion02UsesTheVarintOfItsSession(t *testing.T) {
	wantWire(t, clearTrack, v02, step{oneSample(100), full02("0a64 0e01") + "dd"})
	wantWire(t, clearTrack, v02QUIC, step{oneSample(100), full02("0a4064 0e01") + "dd"})
	wantWire(t, clearTrack, locmaf.Options{Version: locmaf.Version03, QUICVarints: true}, step{oneSample(100), full("0a64 0e01") + "dd"})
}

func TestVersion02PacksSampleFlagsIntoFiveBitsAndDeletesThem(t *testing.T) {
	wantWire(t, clearTrack, v02,
		step{withFlags(0, locmaf.SyncFlags), full02("0804"+one) + "dd"},
		step{withFlags(10, locmaf.NonSyncFlags), delta02("0801") + "dd"},
		step{withFlags(20, 0x01810000), delta02("0820") + "dd"},
		step{withFlags(30, 0), delta02("1b01 08") + "dd"})
}

func TestVersion02StatesTheSizeOfSeveralEmptySamples(t *testing.T) {
	empty := &locmaf.Chunk{Samples: []locmaf.Sample{{Duration: 10}, {Duration: 10}}}
	wantWire(t, clearTrack, v03, step{empty, full(two)})
	wantWire(t, clearTrack, v02, step{empty, full02("0600" + two)})
}

func TestStrictModeSendsAndRebuildsAllFourDefaults(t *testing.T) {
	const defaults = "0201 040a 0601 0800"
	for version, wire := range map[string][2]string{
		locmaf.Version03: {full(defaults + one), delta("1b01 06")},
		locmaf.Version02: {full02(defaults + one), delta02("1b01 06")},
	} {
		strict := locmaf.Options{Version: version, StrictCMF2: true}
		wantWire(t, clearTrack, strict, step{oneSample(0), wire[0] + "dd"}, step{oneSample(10), wire[1] + "dd"},
			step{oneSample(20), wire[1][:2] + "00 dd"})

		// The canonical form of 0.3 does not depend on the encoder's mode.
		for o, explicit := range map[locmaf.Options]bool{strict: true, {Version: version}: version == locmaf.Version02} {
			want := unhex("00020010 00000001 00000001")
			if explicit {
				want = unhex("0002003a 00000001 00000001 0000000a 00000001 00000000")
			}
			decoder := must(locmaf.NewDecoder(clearTrack, o))
			for _, object := range wire {
				rebuilt := must(must(decoder.Decode(unhex(object+"dd"))).AppendCMAF(nil, &clearTrack))
				if tfhd := bmff.Find(rebuilt, "moof", "traf", "tfhd"); !bytes.Equal(tfhd, want) {
					t.Errorf("%+v: tfhd is %x, want %x", o, tfhd, want)
				}
			}
		}
	}
}

func TestAChunkThatDoesNotAddUpIsRefusedAndLeavesTheEncoderAsItWas(t *testing.T) {
	for cause, change := range map[string]func(*locmaf.Chunk){
		"sizes do not add up": func(c *locmaf.Chunk) { c.Data = nil },
		"65536 samples":       func(c *locmaf.Chunk) { c.Samples = make([]locmaf.Sample, 1<<16+1) },
		"IVs":                 func(c *locmaf.Chunk) { c.IVs = make([]byte, 7) },
		"counts do not match": func(c *locmaf.Chunk) { c.SubsampleCounts = []uint16{0, 0} },
		"subsamples do not": func(c *locmaf.Chunk) {
			c.SubsampleCounts, c.Subsamples = []uint16{1}, []locmaf.Subsample{{Clear: 1, Protected: 1}}
		},
		"not whole": func(c *locmaf.Chunk) { c.Boxes = []byte("styp") },
		"structure": func(c *locmaf.Chunk) { c.Raw = box("prft", nil) },
	} {
		encoder, bad := must(locmaf.NewEncoder(cbcsTrack, v03)), changed(oneSample(10), change)
		must(encoder.Encode(nil, oneSample(0)))
		object, err := encoder.Encode([]byte("kept"), bad)
		wantError(t, err, locmaf.ErrMalformed, cause)
		rebuilt, err := bad.AppendCMAF([]byte("kept"), &cbcsTrack)
		wantError(t, err, locmaf.ErrMalformed, cause)
		if string(object) != "kept" || string(rebuilt) != "kept" {
			t.Errorf("%s: dst became %q and %q", cause, object, rebuilt)
		}
		if next := must(encoder.Encode(nil, oneSample(10))); !bytes.Equal(next, unhex("0300 dd")) {
			t.Errorf("%s: the next object is %x", cause, next)
		}
	}
	_, err := must(locmaf.NewEncoder(clearTrack, v03)).Encode(nil, changed(oneSample(0), func(c *locmaf.Chunk) { c.IVs = make([]byte, 8) }))
	wantError(t, err, locmaf.ErrMalformed, "not protected")
}

func TestVersion02NamesWhatItCannotCarry(t *testing.T) {
	for cause, chunks := range map[string][]*locmaf.Chunk{
		"raw boxes":    {{Raw: box("free", nil)}},
		"sample flags": {withFlags(0, 1<<26), withFlags(0, 1)},
		"only one":     {oneSample(0, box("uuid", make([]byte, 16))), oneSample(0, prft(1, 1), prft(1, 1))},
		"version 1":    {oneSample(0, box("emsg", make([]byte, 22))), oneSample(0, emsg(0, 0))},
		"2^62":         {oneSample(1 << 62), oneSample(0, emsg(1, 1<<62))},
		"2019":         {oneSample(0, prft(0xd0<<56, 0))},
		"media time":   {oneSample(0, prft(0, 1<<63))},
	} {
		for _, chunk := range chunks {
			_, err := must(locmaf.NewEncoder(clearTrack, v02QUIC)).Encode(nil, chunk)
			wantError(t, err, locmaf.ErrUnsupported, cause)
		}
	}
}

func TestUnknownVersionsAndSchemesAreRefusedByName(t *testing.T) {
	for _, version := range []string{"", "0.1", "0.4"} {
		_, err := locmaf.NewEncoder(clearTrack, locmaf.Options{Version: version})
		wantError(t, err, locmaf.ErrUnsupported, `version "`+version+`"`)
		_, err = locmaf.NewDecoder(clearTrack, locmaf.Options{Version: version})
		wantError(t, err, locmaf.ErrUnsupported, `version "`+version+`"`)
	}
	_, err := locmaf.NewEncoder(protected("cens", 8), v02)
	wantError(t, err, locmaf.ErrUnsupported, "cenc and cbcs")
	must(locmaf.NewEncoder(protected("cens", 8), v03))
}

func TestEncodeAndAppendCMAFAppend(t *testing.T) {
	for name, o := range dialects {
		g := newGenerator(1, o.Version)
		alone, after := must(locmaf.NewEncoder(g.init, o)), must(locmaf.NewEncoder(g.init, o))
		var got, want []byte
		for range chunksPerTrack {
			c := g.chunk()
			got = must(c.AppendCMAF(must(after.Encode(got, c)), &g.init))
			want = slices.Concat(want, must(alone.Encode(nil, c)), must(c.AppendCMAF(nil, &g.init)))
		}
		if !bytes.Equal(got, want) {
			t.Errorf("%s: the bytes depend on what dst held", name)
		}
	}
}
