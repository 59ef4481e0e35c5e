package packager_test

import (
	"testing"
	"time"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/packager"
	"github.com/playahead/playahead/internal/source/demo"
	"github.com/playahead/playahead/internal/testkit/mediatest"
)

var (
	start      = time.Date(2026, 3, 1, 12, 0, 0, 123456789, time.UTC)
	firstGroup = uint64(start.UnixMilli())
	everyWay   = []packager.Packaging{packager.LOCMAF, packager.LOCMAF02, packager.CMAF}
)

func newPackager(t testing.TB, tracks []media.Track, o packager.Options) *packager.Packager {
	t.Helper()
	if o.Start.IsZero() {
		o.Start = start
	}
	p, err := packager.New(tracks, o)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

// pushAll returns the pieces of each rendition.
func pushAll(t testing.TB, p *packager.Packager, samples []media.Sample) [][]packager.Piece {
	t.Helper()
	pieces := make([][]packager.Piece, len(p.Renditions()))
	for _, s := range samples {
		ready, err := p.Push(s)
		if err != nil {
			t.Fatal(err)
		}
		for _, piece := range ready {
			pieces[piece.Rendition] = append(pieces[piece.Rendition], piece)
		}
	}
	return pieces
}

func TestDemoHasTwoByteHeadersInTheSteadyState(t *testing.T) {
	run := mediatest.PlayFS(t, demo.Clip(), 17*time.Second)
	p := newPackager(t, run.Tracks, packager.Options{Packagings: []packager.Packaging{packager.LOCMAF, packager.LOCMAF02}})
	for i, pieces := range pushAll(t, p, run.InOrder) {
		r := p.Renditions()[i]
		steadyFrom := 1
		if r.Kind == media.Video {
			steadyFrom = 2 // the frame after a keyframe still sends its flags, which differ from the keyframe's
		}
		for _, encoding := range r.Encodings {
			var encode packager.Encoder
			var object int
			for _, piece := range pieces {
				object++
				if piece.First {
					encode, object = encoding.NewEncoder(), 0
				}
				encoded, err := encode(nil, piece.Chunk)
				if err != nil {
					t.Fatal(err)
				}
				if header := len(encoded) - len(piece.Chunk.Data); object >= steadyFrom && header != 2 {
					t.Fatalf("%s: object %d has a header of %d bytes", encoding.TrackName, object, header)
				}
			}
		}
	}
}

func TestDemoSamplesAreNeverHeldAndGroupsEndWithNotice(t *testing.T) {
	run := mediatest.PlayFS(t, demo.Clip(), 17*time.Second)
	p := newPackager(t, run.Tracks, packager.Options{})
	previous := make([]packager.Piece, len(run.Tracks))
	for _, s := range run.InOrder {
		pieces, err := p.Push(s)
		if err != nil || len(pieces) != 1 || pieces[0].Rendition != s.Track {
			t.Fatalf("Push gave %v, %v", pieces, err)
		}
		piece, before := pieces[0], previous[s.Track]
		elapsed := piece.Start - time.Duration(start.UnixNano())
		if want := firstGroup + uint64(elapsed/time.Second); piece.Group != want {
			t.Fatalf("%s at %v is in group %d, want %d", run.Tracks[s.Track].Name, elapsed, piece.Group, want)
		}
		if changed := piece.Group != before.Group; piece.First != changed || before.Chunk != nil && before.Last != changed {
			t.Fatalf("%s at %v: first %v after last %v", run.Tracks[s.Track].Name, elapsed, piece.First, before.Last)
		}
		previous[s.Track] = piece
	}
}

func TestDemoCatalogHasTwinsThatShareInitAndSet(t *testing.T) {
	run := mediatest.PlayFS(t, demo.Clip(), 0)
	c := newPackager(t, run.Tracks, packager.Options{Packagings: everyWay}).Catalog()
	if len(c.Tracks) != 21 || len(c.InitDataList) != 7 {
		t.Fatalf("%d tracks, %d init entries", len(c.Tracks), len(c.InitDataList))
	}
	for name, altGroup := range map[string]int{"video-216p": 1, "video-720p": 1, "audio-opus-6k": 2, "audio-opus-64k": 2, "audio-aac-64k": 3} {
		for suffix, want := range map[string]string{"": "locmaf 0.3", ".locmaf-0.2": "locmaf 0.2", ".cmaf": "cmaf "} {
			track := c.Track(name + suffix)
			if track == nil || *track.AltGroup != altGroup || track.InitRef != name || track.Namespace != "" ||
				track.Packaging+" "+track.LOCMAFVersion != want {
				t.Errorf("%s%s is %+v", name, suffix, track)
			}
		}
	}
}
