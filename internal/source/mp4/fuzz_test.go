package mp4_test

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/packager"
	"github.com/playahead/playahead/internal/protect"
	"github.com/playahead/playahead/internal/source/codec"
	"github.com/playahead/playahead/internal/source/mp4"
	"github.com/playahead/playahead/internal/testkit/mediatest"
	"github.com/playahead/playahead/internal/testkit/memtest"
)

// addSeeds adds tiny files of each layout, which are mostly header.
func addSeeds(f *testing.F) {
	f.Helper()
	tiny := strings.Replace(lasting(0.2, clip), "128x72", "16x16", 1) + "-g 3 -b:a 8k -bsf:v filter_units=remove_types=6 "
	for _, layout := range []string{
		"-movflags faststart a.mov",
		"-c:a ac3 -b:a 32k a.mp4",
		"-c:a libopus" + fragmented + "a.mp4",
		"-an -c:v libx265 -x265-params log-level=none:info=0:repeat-headers=1 -bsf:v null" + fragmented + "a.mp4",
		"-c:a flac -strict experimental -ar 8000 -c:v libaom-av1 -usage realtime -bsf:v null -movflags cmaf+delay_moov a.mp4",
		"-write_prft wallclock -movflags cmaf+frag_every_frame a.mp4",
		"-encryption_scheme cenc-aes-ctr -encryption_key " + key + " -encryption_kid " + keyID + " a.mp4",
	} {
		f.Add(readFile(f, makeFile(f, tiny+layout)))
	}
	for _, data := range excesses() {
		if len(data) < 4<<10 {
			f.Add(data)
		}
	}
	f.Add(slices.Concat(headerOf(trakOf(1, "vide", avcEntry(8), avcEntry(4)), trakOf(2, "soun", nestedEsds(3))), fragmentOf(make([]byte, 9), trafOf(2, 1, 3), trafOf(1, 2, 3))))
}

// pack takes a source's samples through the packager, with and without encryption, and encodes them.
func pack(t *testing.T, source media.Source, most int, each func(n int, s media.Sample)) {
	service, err := protect.NewService(protect.Options{Scheme: protect.CBCS})
	check(t, err)
	var packagers []*packager.Packager
	for _, protector := range []*protect.Protector{nil, service.Broadcast("fuzz")} {
		if p, err := packager.New(source.Tracks(), packager.Options{Start: mediatest.Start, Protector: protector}); err == nil {
			packagers = append(packagers, p)
		}
	}
	var object []byte
	for n := range most {
		s, err := source.Next(t.Context())
		if err != nil {
			return
		}
		each(n, s)
		if s.Sync {
			codec.Reconfigured(&source.Tracks()[s.Track], s.Data)
		}
		packagers = slices.DeleteFunc(packagers, func(p *packager.Packager) bool {
			pieces, err := p.Push(s)
			for _, piece := range pieces {
				for _, encoding := range p.Renditions()[piece.Rendition].Encodings {
					object, _ = encoding.NewEncoder()(object[:0], piece.Chunk)
				}
			}
			return err != nil // an error would end the broadcast
		})
	}
}

func FuzzOpen(f *testing.F) {
	addSeeds(f)
	f.Fuzz(func(t *testing.T, data []byte) {
		t.Setenv("PATH", "") // other containers are ffmpeg's to parse
		synctest.Test(t, func(t *testing.T) {
			memtest.CheckAllocation(t, len(data), func() {
				source, err := mp4.OpenFS(inMemory(data), quiet)
				if err != nil {
					return
				}
				defer source.Close()
				latest := map[int]int64{}
				pack(t, source, 200, func(n int, s media.Sample) {
					if before, ok := latest[s.Track]; ok && s.DecodeTime <= before {
						t.Fatalf("track %d goes from %d to %d", s.Track, before, s.DecodeTime)
					}
					latest[s.Track] = s.DecodeTime
					if n == 100 {
						time.Sleep(time.Minute)
					}
				})
			})
		})
	})
}

func FuzzStream(f *testing.F) {
	addSeeds(f)
	f.Fuzz(func(t *testing.T, data []byte) {
		memtest.CheckAllocation(t, len(data), func() {
			stream, err := mp4.NewStream(bytes.NewReader(data), quiet)
			if err != nil {
				return
			}
			pack(t, stream, len(data), func(_ int, s media.Sample) {
				if len(s.Data) > len(data) {
					t.Fatalf("a sample has %d bytes of %d", len(s.Data), len(data))
				}
			})
		})
	})
}
