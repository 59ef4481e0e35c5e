package record

import (
	"bytes"
	"io"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/parse/bmff"
	"github.com/playahead/playahead/internal/testkit/faketrack"
	"github.com/playahead/playahead/locmaf"
)

func TestWhatATrackNestsIsCopiedWithoutBeingRead(t *testing.T) {
	const depth = 80_000 // fits a catalog
	var nest []byte
	for i := range depth {
		nest = append(bmff.Append32(nest, uint32(8*(depth-i)+12)), "udta"...)
	}
	nest = append(nest, makeBox("stts", []byte("junk"))...)
	moov := bmff.Find(faketrack.AVC(90, 50, 1).Header, "moov")
	trak := slices.Concat(makeBox("tkhd", bmff.Find(moov, "trak", "tkhd")), makeBox("mdia", slices.Concat(bmff.Find(moov, "trak", "mdia"), nest)))

	s := newScript(t)
	s.movie.sources[video] = must(sourceOf(video, makeBox("moov", slices.Concat(makeBox("trak", trak), makeBox("mvex", bmff.Find(moov, "mvex"))))))
	s.send(0, time.Second, video, audio)
	if err := s.finish(); err != nil || !bytes.HasSuffix(bmff.Find(must(os.ReadFile(s.path)), "moov", "trak", "mdia"), nest) {
		t.Errorf("the file lacks the boxes (%v)", err)
	}
}

func TestAnObjectOfTooManySamplesIsRefused(t *testing.T) {
	s := must(sourceOf(video, faketrack.AVC(90, 50, 1).Header))
	const each = 1024
	chunk := must((&locmaf.Chunk{Samples: make([]locmaf.Sample, each)}).AppendCMAF(nil, &s.init))
	if samples, err := s.samples(wire.Location{}, bytes.Repeat(chunk, maxObjectSamples/each)); err != nil || len(samples) != maxObjectSamples {
		t.Errorf("at the limit: %d samples, %v", len(samples), err)
	}
	if _, err := s.samples(wire.Location{}, bytes.Repeat(chunk, maxObjectSamples/each+1)); err == nil || !strings.Contains(err.Error(), "limit of 65536 samples") {
		t.Errorf("beyond it: %v", err)
	}
}

func FuzzABroadcastsHeaderAndObject(f *testing.F) {
	header := faketrack.AVC(90, 50, 1).Header
	chunk := locmaf.Chunk{Samples: []locmaf.Sample{{Duration: 1, Size: 1, Flags: locmaf.SyncFlags}}, Data: []byte{1}}
	f.Add(header, must(chunk.AppendCMAF(nil, new(must(locmaf.ParseInit(header))))))
	f.Fuzz(func(t *testing.T, header, object []byte) {
		s, err := sourceOf(video, header)
		if err != nil {
			return
		}
		reader, writer := io.Pipe()
		go func() { _, _ = io.Copy(io.Discard, reader) }()
		defer writer.Close()
		line := &timeline{movie: &movie{out: &output{to: pipeEnd{PipeWriter: writer}}, sources: [kinds]*source{s}}}
		samples, _ := s.samples(wire.Location{}, object)
		for _, one := range samples {
			err = line.add(0, one)
		}
		if line.finish() == nil && err == nil && len(samples) > 0 && line.movie.queuedCost+line.waitingCost > 0 {
			t.Error("samples were left unwritten")
		}
	})
}
