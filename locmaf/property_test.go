package locmaf_test

import (
	"bytes"
	"testing"

	reference "github.com/Eyevinn/locmaf"

	"github.com/playahead/playahead/internal/parse/bmff"
	"github.com/playahead/playahead/locmaf"
)

const (
	randomTracks   = 400
	chunksPerTrack = 40
)

func genBoxesOf(c *locmaf.Chunk) (boxes []reference.GenBox) {
	for box, rest := bmff.Next(c.Boxes); box != nil; box, rest = bmff.Next(rest) {
		boxes = append(boxes, reference.GenBox{Name: string(box[4:8]), Payload: box.Body()})
	}
	return boxes
}

func TestRandomTracksGiveTheSameBytesAsTheReferenceImplementation(t *testing.T) {
	for seed := range uint64(randomTracks) {
		g := newGenerator(seed, locmaf.Version03)
		moov := moovOf(g.init)
		encoder, decoder := must(locmaf.NewEncoder(g.init, v03)), must(locmaf.NewDecoder(g.init, v03))
		sender, receiver := reference.NewState(), reference.NewState()
		for i := range chunksPerTrack {
			if g.IntN(15) == 0 {
				encoder.Reset()
				sender.Reset()
			}
			var chunk *locmaf.Chunk
			var theirs []byte
			if g.IntN(30) == 0 {
				chunk = &locmaf.Chunk{Raw: append(box("free", g.bytes(g.IntN(9))), box("skip", nil)...)}
				theirs = must(reference.EncodeRaw(chunk.Raw, sender))
			} else {
				chunk = g.chunk()
				theirs = must(reference.EncodeCanonical(genBoxesOf(chunk), moofOf(g.init, chunk), chunk.Data, sender, moov))
			}
			ours := must(encoder.Encode(nil, chunk))
			if !bytes.Equal(ours, theirs) {
				t.Fatalf("seed %d, chunk %d: encoded as\n%x, want\n%x", seed, i, ours, theirs)
			}
			values, want, err := reference.Decode(ours, receiver, moov)
			if err != nil {
				t.Fatalf("seed %d, chunk %d: the reference refuses %x: %v", seed, i, ours, err)
			}
			if values != nil {
				want = must(reference.ReconstructCanonical(moov, values))
			}
			if got := must(must(decoder.Decode(theirs)).AppendCMAF(nil, &g.init)); !bytes.Equal(got, want) {
				t.Fatalf("seed %d, chunk %d: rebuilt as\n%x, want\n%x", seed, i, got, want)
			}
		}
	}
}

func TestStrictEncodingHasTheSameCanonicalFormInTheReferenceImplementation(t *testing.T) {
	for seed := range uint64(randomTracks / 4) {
		g := newGenerator(seed, locmaf.Version03)
		moov, receiver := moovOf(g.init), reference.NewState()
		encoder := must(locmaf.NewEncoder(g.init, locmaf.Options{Version: locmaf.Version03, StrictCMF2: true}))
		for i := range chunksPerTrack {
			chunk := g.chunk()
			values, _, err := reference.Decode(must(encoder.Encode(nil, chunk)), receiver, moov)
			if err != nil || !bytes.Equal(must(reference.ReconstructCanonical(moov, values)), must(chunk.AppendCMAF(nil, &g.init))) {
				t.Fatalf("seed %d, chunk %d: rebuilt differently (%v)", seed, i, err)
			}
		}
	}
}

func TestRandomTracksSurviveEveryDialectForViewersWhoJoinAtAnyGroup(t *testing.T) {
	for name, o := range dialects {
		for seed := range uint64(randomTracks) {
			g := newGenerator(seed, o.Version)
			o.StrictCMF2, o.PredictIVs = seed%3 == 0, seed%5 != 0
			encoder, early := must(locmaf.NewEncoder(g.init, o)), must(locmaf.NewDecoder(g.init, o))
			late := must(locmaf.NewDecoder(g.init, o))
			for i := range chunksPerTrack {
				if g.IntN(10) == 0 {
					encoder.Reset()
					late = must(locmaf.NewDecoder(g.init, o))
				}
				chunk := g.chunk()
				lent := clone(chunk)
				object := must(encoder.Encode(nil, lent))
				if !sameMedia(lent, chunk) {
					t.Fatalf("%s, seed %d, chunk %d: the encoder changed the chunk", name, seed, i)
				}
				clear(lent.IVs) // the encoder must not have kept any of it
				clear(lent.Samples)
				clear(lent.Subsamples)
				for _, decoder := range []*locmaf.Decoder{early, late} {
					if got, err := decoder.Decode(object); err != nil || !sameMedia(got, chunk) {
						t.Fatalf("%s, seed %d, chunk %d: got\n%+v (%v), want\n%+v", name, seed, i, got, err, chunk)
					}
				}
				clear(object) // nor the decoders of this
			}
		}
	}
}

func TestRebuiltChunksReadBackThroughMp4ff(t *testing.T) {
	for seed := range uint64(randomTracks / 4) {
		g := newGenerator(seed, locmaf.Version03)
		track := encodeBoxes(moovOf(g.init))
		var want []*locmaf.Chunk
		for range chunksPerTrack {
			chunk := g.chunk()
			chunk.ExplicitDefaults = seed%2 == 0
			if len(chunk.Samples) == 0 {
				chunk.DescriptionIndex = 1
			}
			want = append(want, chunk)
			track = must(chunk.AppendCMAF(track, &g.init))
		}
		init, got := readTrack(track)
		if init != g.init || len(got) != len(want) {
			t.Fatalf("seed %d: read %d chunks of %+v, want %d of %+v", seed, len(got), init, len(want), g.init)
		}
		for i := range want {
			if !sameMedia(got[i], want[i]) {
				t.Fatalf("seed %d, chunk %d: got\n%+v, want\n%+v", seed, i, got[i], want[i])
			}
		}
	}
}
