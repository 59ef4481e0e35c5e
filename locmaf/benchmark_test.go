package locmaf_test

import (
	"bytes"
	"testing"
	"time"

	reference "github.com/Eyevinn/locmaf"
	"github.com/Eyevinn/mp4ff/mp4"

	"github.com/playahead/playahead/locmaf"
)

// compareSpeed times three implementations on the same objects, and reports the time per object. They take turns, so
// that a busy machine slows them alike. The plain ns/op, B/op and allocs/op are those of our implementation.
func compareSpeed(b *testing.B, objects int, ours, theirs, plainCopy func(i int)) {
	const passes = 20 // enough for a turn to outlast the cold cache that it starts with
	turn := func(work func(int)) time.Duration {
		start := time.Now()
		for range passes {
			for i := range objects {
				work(i)
			}
		}
		return time.Since(start)
	}
	var total [3]time.Duration
	for b.Loop() {
		for i, work := range []func(int){ours, theirs, plainCopy} {
			total[i] += turn(work)
		}
	}
	report := func(prefix string, d time.Duration, work func(int)) {
		count, size := allocated(func() { turn(work) })
		b.ReportMetric(float64(d)/float64(b.N*passes*objects), prefix+"ns/op")
		b.ReportMetric(float64(count)/float64(passes*objects), prefix+"allocs/op")
		b.ReportMetric(float64(size)/float64(passes*objects), prefix+"B/op")
	}
	b.ReportAllocs()
	report("", total[0], ours)
	report("reference-", total[1], theirs)
	b.ReportMetric(float64(total[2])/float64(b.N*passes*objects), "copy-ns/op")
	b.ReportMetric(float64(total[1])/float64(total[0]), "x-reference")
}

func BenchmarkDecodeAndRebuild(b *testing.B) {
	for _, s := range []source{aac, avc} {
		b.Run(s.name, func(b *testing.B) {
			data := s.load(b, "clear")
			init, chunks := readTrack(data)
			objects, moov := s.encode(init, v03, chunks), must(mp4.DecodeFile(bytes.NewReader(data))).Init.Moov
			decoder, state := must(locmaf.NewDecoder(init, v03)), reference.NewState()
			var out []byte
			compareSpeed(b, len(objects),
				func(i int) { out = must(must(decoder.Decode(objects[i])).AppendCMAF(out[:0], &init)) },
				func(i int) {
					values, _, err := reference.Decode(objects[i], state, moov)
					must(reference.ReconstructCanonical(moov, must(values, err)))
				},
				func(i int) { out = append(out[:0], objects[i]...) })
		})
	}
}

// Both encoders start from a chunk that has been parsed already.
func BenchmarkEncode(b *testing.B) {
	for _, s := range []source{aac, avc} {
		b.Run(s.name, func(b *testing.B) {
			data := s.load(b, "clear")
			init, chunks := readTrack(data)
			file := must(mp4.DecodeFile(bytes.NewReader(data)))
			var fragments []*mp4.Fragment
			for _, segment := range file.Segments {
				fragments = append(fragments, segment.Fragments...)
			}
			startsGroup := make([]bool, len(chunks))
			for i := range startsGroup {
				startsGroup[i] = i%s.group == 0
			}
			encoder, state := must(locmaf.NewEncoder(init, v03)), reference.NewState()
			var out []byte
			compareSpeed(b, len(chunks),
				func(i int) {
					if startsGroup[i] {
						encoder.Reset()
					}
					out = must(encoder.Encode(out[:0], chunks[i]))
				},
				func(i int) {
					if startsGroup[i] {
						state.Reset()
					}
					must(reference.EncodeCanonical(nil, fragments[i].Moof, fragments[i].Mdat.Data, state, file.Init.Moov))
				},
				func(i int) { out = append(out[:0], chunks[i].Data...) })
		})
	}
}

func BenchmarkProtectedVideo(b *testing.B) {
	for _, o := range []locmaf.Options{v03, v02} {
		init, chunks := readTrack(avc.load(b, "cenc"))
		objects := avc.encode(init, o, chunks)
		encoder, decoder := must(locmaf.NewEncoder(init, o)), must(locmaf.NewDecoder(init, o))
		var out []byte
		b.Run(o.Version+"/encode", func(b *testing.B) {
			b.ReportAllocs()
			for i := 0; b.Loop(); i = (i + 1) % len(chunks) {
				if i%avc.group == 0 {
					encoder.Reset()
				}
				out = must(encoder.Encode(out[:0], chunks[i]))
			}
		})
		b.Run(o.Version+"/decode-and-rebuild", func(b *testing.B) {
			b.ReportAllocs()
			for i := 0; b.Loop(); i = (i + 1) % len(objects) {
				out = must(must(decoder.Decode(objects[i])).AppendCMAF(out[:0], &init))
			}
		})
	}
}
