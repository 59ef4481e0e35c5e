package locmaf_test

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/playahead/playahead/internal/parse/bmff"
	"github.com/playahead/playahead/internal/testkit/sharedtest"
	"github.com/playahead/playahead/locmaf"
)

// vector is one object of a test case, with the files of the same name.
type vector struct {
	dir, name string
}

func (v vector) read(folder, extension string) []byte {
	return must(os.ReadFile(filepath.Join(v.dir, folder, v.name+extension)))
}

func (v vector) startsGroup() bool { return strings.HasSuffix(v.name, "_o000") }

func eachCase(t *testing.T, set string, cases int, test func(t *testing.T, header []byte, vectors []vector)) {
	headers := must(filepath.Glob(filepath.Join(sharedtest.Path(t, "vectors", set), "*", "init.mp4")))
	if len(headers) != cases {
		t.Fatalf("found %d cases, want %d", len(headers), cases)
	}
	for _, header := range headers {
		dir := filepath.Dir(header)
		var vectors []vector
		for _, entry := range must(os.ReadDir(filepath.Join(dir, "objects"))) {
			vectors = append(vectors, vector{dir, strings.TrimSuffix(entry.Name(), ".locmafobj")})
		}
		t.Run(filepath.Base(dir), func(t *testing.T) { test(t, must(os.ReadFile(header)), vectors) })
	}
}

func TestVectors03DecodeToTheirCanonicalBytesAndEffectiveValues(t *testing.T) {
	eachCase(t, "locmaf-0.3", 14, func(t *testing.T, header []byte, vectors []vector) {
		init := must(locmaf.ParseInit(header))
		decoder := must(locmaf.NewDecoder(init, v03))
		for _, v := range vectors {
			chunk := must(decoder.Decode(v.read("objects", ".locmafobj")))
			if got, want := must(chunk.AppendCMAF(nil, &init)), v.read("canonical", ".cmfc"); !bytes.Equal(got, want) {
				t.Errorf("%s rebuilds as\n%x, want\n%x", v.name, got, want)
			}
			var want effective
			values := json.NewDecoder(bytes.NewReader(v.read("effective", ".json")))
			values.DisallowUnknownFields()
			check(values.Decode(&want))
			if got := effectiveOf(chunk); !reflect.DeepEqual(got, want) {
				t.Errorf("%s decodes to\n%+v, want\n%+v", v.name, got, want)
			}
		}
	})
}

func TestVectors03EncodeFromTheirCanonicalBytes(t *testing.T) {
	eachCase(t, "locmaf-0.3", 14, func(t *testing.T, header []byte, vectors []vector) {
		encoder := must(locmaf.NewEncoder(must(locmaf.ParseInit(header)), v03))
		for _, v := range vectors {
			if v.startsGroup() {
				encoder.Reset()
			}
			_, chunks := readTrack(header, v.read("canonical", ".cmfc"))
			if got, want := must(encoder.Encode(nil, chunks[0])), v.read("objects", ".locmafobj"); !bytes.Equal(got, want) {
				t.Errorf("%s encodes as\n%x, want\n%x", v.name, got, want)
			}
		}
	})
}

func TestVectors02DecodeToTheirSourcesAndOursAreNoLarger(t *testing.T) {
	eachCase(t, "locmaf-0.2", 7, func(t *testing.T, header []byte, vectors []vector) {
		init := must(locmaf.ParseInit(header))
		decoder, encoder := must(locmaf.NewDecoder(init, v02QUIC)), must(locmaf.NewEncoder(init, v02QUIC))
		var ours, theirs int
		for _, v := range vectors {
			if v.startsGroup() {
				decoder.Reset()
				encoder.Reset()
			}
			object := v.read("objects", ".locmafobj")
			rebuilt := must(must(decoder.Decode(object)).AppendCMAF(nil, &init))
			_, chunks := readTrack(header, rebuilt, v.read("source", ".cmfc"))
			if len(chunks[0].Samples) == 0 || !sameMedia(chunks[0], chunks[1]) {
				t.Errorf("%s decodes to\n%+v, want\n%+v", v.name, chunks[0], chunks[1])
			}
			ours, theirs = ours+len(must(encoder.Encode(nil, chunks[1]))), theirs+len(object)
		}
		if ours > theirs {
			t.Errorf("our objects take %d bytes, the vectors' %d", ours, theirs)
		}
	})
}

// effective is the JSON form of a vector's effective values.
type effective struct {
	SampleCount, SampleDescriptionIndex, PerSampleIVSize, MdatLength int
	BMDT                                                             uint64
	Durations, Sizes, Flags, CTOs                                    []int64
	SubsampleCounts, ClearBytes, ProtectedBytes                      []int64
	HasSubsamples                                                    bool
	IVs, MdatSha256                                                  string
	GenBoxes                                                         []struct{ Name, Payload string }
	RawBoxes                                                         struct {
		Length int
		Sha256 string
	}
}

func effectiveOf(c *locmaf.Chunk) (e effective) {
	digest := func(b []byte) string { sum := sha256.Sum256(b); return hex.EncodeToString(sum[:]) }
	if len(c.Raw) > 0 {
		e.RawBoxes.Length, e.RawBoxes.Sha256 = len(c.Raw), digest(c.Raw)
		return e
	}
	e = effective{
		SampleCount: len(c.Samples), SampleDescriptionIndex: int(c.DescriptionIndex), BMDT: c.DecodeTime,
		Durations: []int64{}, Sizes: []int64{}, Flags: []int64{}, CTOs: []int64{},
		HasSubsamples: len(c.SubsampleCounts) > 0, MdatLength: len(c.Data), MdatSha256: digest(c.Data),
	}
	for f := range c.Frames() {
		e.Durations, e.Sizes = append(e.Durations, int64(f.Duration)), append(e.Sizes, int64(len(f.Data)))
		e.Flags, e.CTOs = append(e.Flags, int64(f.Flags)), append(e.CTOs, int64(f.CompositionOffset))
		e.PerSampleIVSize, e.IVs = len(f.IV), e.IVs+hex.EncodeToString(f.IV)
		if e.HasSubsamples {
			e.SubsampleCounts = append(e.SubsampleCounts, int64(len(f.Subsamples)))
		}
		for _, s := range f.Subsamples {
			e.ClearBytes, e.ProtectedBytes = append(e.ClearBytes, int64(s.Clear)), append(e.ProtectedBytes, int64(s.Protected))
		}
	}
	for box, rest := bmff.Next(c.Boxes); box != nil; box, rest = bmff.Next(rest) {
		e.GenBoxes = append(e.GenBoxes, struct{ Name, Payload string }{string(box[4:8]), hex.EncodeToString(box.Body())})
	}
	return e
}
