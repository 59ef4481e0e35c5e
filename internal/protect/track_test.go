package protect

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/playahead/playahead/locmaf"
)

var schemes = []string{CENC, CBCS}

// packetHashes has ffmpeg demux, and decrypt, a clip. ffmpeg 5.1 misreads the
// encryption data of a file with many fragments, so the samples go in one.
func packetHashes(t *testing.T, c clip, key string) (hashes []string) {
	t.Helper()
	var all locmaf.Chunk
	for _, chunk := range c.chunks {
		all.Samples = append(all.Samples, chunk.Samples...)
		all.Data = append(all.Data, chunk.Data...)
		all.IVs = append(all.IVs, chunk.IVs...)
		all.SubsampleCounts = append(all.SubsampleCounts, chunk.SubsampleCounts...)
		all.Subsamples = append(all.Subsamples, chunk.Subsamples...)
	}
	path := filepath.Join(t.TempDir(), "clip.mp4")
	if err := os.WriteFile(path, clip{c.header, []locmaf.Chunk{all}}.file(), 0o600); err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(ffmpeg(t, nil, "-decryption_key "+key+" -i "+path+" -c copy -f framemd5 -"))) {
		if !strings.HasPrefix(line, "#") {
			hashes = append(hashes, strings.TrimSpace(strings.Split(line, ",")[5]))
		}
	}
	return hashes
}

func TestFFmpegDecryptsEveryCodecInBothSchemes(t *testing.T) {
	for _, name := range encryptable {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			source := makeClip(t, name)
			before, want := source.file(), packetHashes(t, source, testSecret)
			for _, scheme := range schemes {
				protected, _ := source.protect(t, keyedService(scheme).Broadcast("b"))
				if got := packetHashes(t, protected, testSecret); !slices.Equal(got, want) || len(got) != len(source.chunks) {
					t.Errorf("%s: ffmpeg got %d packets, which differ from the %d of the source", scheme, len(got), len(want))
				}
				for i, chunk := range source.chunks {
					if len(chunk.Data) > 150 && bytes.Equal(chunk.Data, protected.chunks[i].Data) {
						t.Errorf("%s: sample %d, of %d bytes, is still clear", scheme, i, len(chunk.Data))
					}
				}
			}
			if !bytes.Equal(source.file(), before) {
				t.Error("the source was modified")
			}
		})
	}
}

func TestNoCounterBlockRepeatsUnderAKey(t *testing.T) {
	type blocks struct{ high, first, end uint64 }
	var used []blocks
	for range 3 { // restarts
		service := keyedService(CENC)
		for _, name := range []string{"avc", "avc", "av1", "aac", "aac", "opus"} {
			source := makeClip(t, name)
			source.chunks = slices.Repeat(source.chunks, 3) // loops
			protected, _ := source.protect(t, service.Broadcast("b"))
			for _, c := range protected.chunks {
				size := uint64(0)
				for _, s := range c.Subsamples {
					size += uint64(s.Protected)
				}
				if len(c.Subsamples) == 0 {
					size = uint64(len(c.Data))
				}
				if first := binary.BigEndian.Uint64(c.IVs[8:]); size > 0 {
					used = append(used, blocks{binary.BigEndian.Uint64(c.IVs), first, first + (size+15)/16})
				}
			}
		}
	}
	slices.SortFunc(used, func(a, b blocks) int { return cmp.Or(cmp.Compare(a.high, b.high), cmp.Compare(a.first, b.first)) })
	for i, b := range used[1:] {
		if a := used[i]; a.high == b.high && a.end > b.first {
			t.Fatalf("counter ranges %x and %x overlap", a, b)
		}
	}
	if len(used) < 1000 {
		t.Errorf("only %d samples were encrypted", len(used))
	}
}

func TestLOCMAF02PredictsEveryIVAfterTheFirst(t *testing.T) {
	for _, name := range []string{"avc", "aac"} {
		protected, _ := makeClip(t, name).protect(t, keyedService(CENC).Broadcast("b"))
		init, options := must(locmaf.ParseInit(protected.header)), locmaf.Options{Version: locmaf.Version02, PredictIVs: true}
		encoder, decoder := must(locmaf.NewEncoder(init, options)), must(locmaf.NewDecoder(init, options))
		for i, chunk := range protected.chunks {
			object := must(encoder.Encode(nil, &chunk))
			if sent := bytes.Contains(object, chunk.IVs); sent != (i == 0) || !bytes.Equal(must(decoder.Decode(object)).IVs, chunk.IVs) {
				t.Errorf("%s: the IV of sample %d was sent (%v), or derived wrongly", name, i, sent)
			}
		}
	}
}

func TestAChunkOfManySamplesEqualsItsSamplesOneByOne(t *testing.T) {
	source, service := makeClip(t, "avc"), keyedService(CBCS)
	single, _ := source.protect(t, service.Broadcast("b"))
	var all locmaf.Chunk
	for _, c := range source.chunks {
		all.Samples = append(all.Samples, c.Samples...)
		all.Data = append(all.Data, c.Data...)
	}
	together, _ := clip{source.header, []locmaf.Chunk{all, {Boxes: []byte("events only")}}}.protect(t, service.Broadcast("b"))
	frames := slices.Collect(together.chunks[0].Frames())
	for i, c := range single.chunks {
		if !bytes.Equal(frames[i].Data, c.Data) || !slices.Equal(frames[i].Subsamples, c.Subsamples) {
			t.Errorf("sample %d differs", i)
		}
	}
}

func oneSample(data []byte) locmaf.Chunk {
	return locmaf.Chunk{Samples: []locmaf.Sample{{Size: uint32(len(data))}}, Data: data}
}

func TestBadChunksAreRefusedAndLeftAlone(t *testing.T) {
	source := makeClip(t, "avc")
	protected, track := source.protect(t, keyedService(CENC).Broadcast("b"))
	for want, chunk := range map[string]locmaf.Chunk{
		"raw boxes":             {Raw: []byte("moof")},
		"already encrypted":     protected.chunks[0],
		"do not add up":         {Samples: []locmaf.Sample{{Size: 9}}, Data: []byte{1}},
		"past the end":          oneSample([]byte{0xff, 0xff, 0xff, 0xfe, 0x65, 0x88}),
		"pps ID 2 unknown":      oneSample([]byte{0, 0, 0, 3, 0x65, 0xdf, 0xff}),
		"fewer slices or tiles": oneSample(bytes.Repeat(source.chunks[0].Data, 14)),
	} {
		before := chunk
		wantError(t, track.Encrypt(&chunk), want)
		if !reflect.DeepEqual(chunk, before) {
			t.Errorf("%s: the chunk changed", want)
		}
	}
}

func TestAPanicInTheParserBecomesAnError(t *testing.T) {
	_, track := makeClip(t, "avc").protect(t, keyedService(CBCS).Broadcast("b"))
	track.encrypter.video = sliceParser(func(unit []byte) (int, error) { return int(unit[100]), nil })
	wantError(t, track.Encrypt(new(oneSample([]byte{0, 0, 0, 2, 0x65, 0x88}))), "damaged sample")
}

// A damaged sample is refused, or encrypted into a chunk that is still valid.
func FuzzEncrypt(f *testing.F) {
	names := []string{"avc", "hevc-in-band", "av1"}
	for i, name := range names {
		for _, chunk := range makeClip(f, name).chunks[:3] {
			f.Add(uint8(i), chunk.Data)
		}
	}
	protector := keyedService(CBCS).Broadcast("b")
	f.Fuzz(func(t *testing.T, codec uint8, sample []byte) {
		source := makeClip(t, names[int(codec)%len(names)])
		_, track := clip{source.header, source.chunks[:1]}.protect(t, protector)
		chunk := oneSample(sample)
		if track.Encrypt(&chunk) != nil {
			return
		}
		if _, err := chunk.AppendCMAF(nil, new(must(locmaf.ParseInit(track.Header)))); err != nil {
			t.Error(err)
		}
	})
}

func BenchmarkEncrypt(b *testing.B) {
	for _, name := range []string{"avc", "aac"} {
		for _, scheme := range schemes {
			b.Run(name+"/"+scheme, func(b *testing.B) {
				source := makeClip(b, name)
				_, track := source.protect(b, keyedService(scheme).Broadcast("b"))
				b.ReportAllocs()
				for i := 0; b.Loop(); i++ {
					if err := track.Encrypt(new(source.chunks[i%len(source.chunks)])); err != nil {
						b.Fatal(err)
					}
				}
			})
		}
	}
}
