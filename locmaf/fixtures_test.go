package locmaf_test

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"io"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/playahead/playahead/locmaf"
	"github.com/playahead/playahead/locmaf/cmaf"
)

var (
	v03     = locmaf.Options{Version: locmaf.Version03}
	v02     = locmaf.Options{Version: locmaf.Version02, PredictIVs: true}
	v02QUIC = locmaf.Options{Version: locmaf.Version02, PredictIVs: true, QUICVarints: true}

	dialects = map[string]locmaf.Options{"0.3": v03, "0.2": v02, "0.2-quic": v02QUIC}

	clearTrack = locmaf.Init{TrackID: 1, Timescale: 1000, DefaultDescriptionIndex: 1, DefaultDuration: 10}
	cencTrack  = protected("cenc", 8)
	cbcsTrack  = protected("cbcs", 0)
)

func protected(scheme string, ivSize uint8) locmaf.Init {
	init := clearTrack
	init.Protected, init.Scheme, init.IVSize = true, scheme, ivSize
	return init
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func must[T any](v T, err error) T {
	check(err)
	return v
}

func unhex(text string) []byte { return must(hex.DecodeString(strings.ReplaceAll(text, " ", ""))) }

func box(name string, body []byte) []byte {
	return slices.Concat(binary.BigEndian.AppendUint32(nil, uint32(8+len(body))), []byte(name), body)
}

// oneSample returns a chunk that needs no field but its time and count on clearTrack.
func oneSample(time uint64, boxes ...[]byte) *locmaf.Chunk {
	return &locmaf.Chunk{
		DecodeTime: time, DescriptionIndex: 1, Boxes: slices.Concat(boxes...),
		Samples: []locmaf.Sample{{Duration: 10, Size: 1}}, Data: []byte{0xdd},
	}
}

func clone(c *locmaf.Chunk) *locmaf.Chunk {
	d := *c
	d.Samples, d.Data, d.Boxes = slices.Clone(c.Samples), slices.Clone(c.Data), slices.Clone(c.Boxes)
	d.IVs, d.SubsampleCounts, d.Subsamples = slices.Clone(c.IVs), slices.Clone(c.SubsampleCounts), slices.Clone(c.Subsamples)
	d.Raw = slices.Clone(c.Raw)
	return &d
}

func sameMedia(a, b *locmaf.Chunk) bool {
	return a.DecodeTime == b.DecodeTime && max(a.DescriptionIndex, 1) == max(b.DescriptionIndex, 1) &&
		slices.Equal(a.Samples, b.Samples) && bytes.Equal(a.Data, b.Data) && bytes.Equal(a.Boxes, b.Boxes) &&
		bytes.Equal(a.IVs, b.IVs) && slices.Equal(a.SubsampleCounts, b.SubsampleCounts) &&
		slices.Equal(a.Subsamples, b.Subsamples) && bytes.Equal(a.Raw, b.Raw)
}

// readTrack parses CMAF with mp4ff, by way of the package cmaf.
func readTrack(parts ...[]byte) (init locmaf.Init, chunks []*locmaf.Chunk) {
	r := must(cmaf.NewReader(bytes.NewReader(slices.Concat(parts...))))
	for {
		c, err := r.Next()
		if errors.Is(err, io.EOF) {
			return r.Init(), chunks
		}
		chunks = append(chunks, clone(must(c, err)))
	}
}

// step is a chunk and the object that the draft makes of it, in hex.
type step struct {
	chunk  *locmaf.Chunk
	object string
}

func wantWire(t *testing.T, init locmaf.Init, o locmaf.Options, steps ...step) {
	t.Helper()
	encoder, decoder := must(locmaf.NewEncoder(init, o)), must(locmaf.NewDecoder(init, o))
	for i, s := range steps {
		if got, err := encoder.Encode(nil, s.chunk); err != nil || !bytes.Equal(got, unhex(s.object)) {
			t.Errorf("chunk %d encodes to %x (%v), want %s", i, got, err, s.object)
		}
		if got, err := decoder.Decode(unhex(s.object)); err != nil || !sameMedia(got, s.chunk) {
			t.Errorf("object %d decodes to %+v (%v), want %+v", i, got, err, s.chunk)
		}
	}
}

func wantError(t *testing.T, err, kind error, cause string) {
	t.Helper()
	if !errors.Is(err, kind) || !strings.Contains(err.Error(), cause) {
		t.Errorf("got error %q, want %q naming %q", err, kind, cause)
	}
}

func allocated(work func()) (count, size uint64) {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	work()
	runtime.ReadMemStats(&after)
	return after.Mallocs - before.Mallocs, after.TotalAlloc - before.TotalAlloc
}
