package packager_test

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/Eyevinn/mp4ff/mp4"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/packager"
	"github.com/playahead/playahead/internal/parse/bmff"
	"github.com/playahead/playahead/internal/protect"
	"github.com/playahead/playahead/internal/source/demo"
	"github.com/playahead/playahead/internal/testkit/faketrack"
	"github.com/playahead/playahead/internal/testkit/mediatest"
	"github.com/playahead/playahead/locmaf"
)

func TestTimeAndGroupsMoveForwardAcrossARestart(t *testing.T) {
	tracks := fakeLadder()[:1]
	before := pushAll(t, newPackager(t, tracks, packager.Options{}), video(0, 900, 990, 1))[0]
	after := pushAll(t, newPackager(t, tracks, packager.Options{Start: start.Add(3*time.Second + time.Millisecond)}), video(0, 0, 1, 1))[0][0]
	if got := tracks[0].Time(int64(before[0].Chunk.DecodeTime)) - time.Duration(start.UnixNano()); got < 0 || got > time.Second/90000 {
		t.Errorf("media time starts %v after the Unix time", got)
	}
	if last := before[len(before)-1]; after.Group <= last.Group || after.Chunk.DecodeTime < last.Chunk.DecodeTime+videoFrame {
		t.Errorf("group %d at %d follows group %d at %d", after.Group, after.Chunk.DecodeTime, last.Group, last.Chunk.DecodeTime)
	}
}

func TestLeadingBoxesMoveWithMediaTime(t *testing.T) {
	samples := video(0, 30, 31, 30)
	samples[0].ProducerTimes = []media.ProducerTime{{MediaTime: 90000}}
	samples[0].Events = []media.Event{{Timescale: 1000, PresentationTime: 1500, Scheme: "urn:a"}}
	p := newPackager(t, fakeLadder()[:1], packager.Options{Start: mediatest.Start})
	chunk := pushAll(t, p, samples)[0][0].Chunk
	boxes := bytes.NewReader(chunk.Boxes)
	first, _ := mp4.DecodeBox(0, boxes)
	second, _ := mp4.DecodeBox(0, boxes)
	if prft, ok := first.(*mp4.PrftBox); !ok || prft.MediaTime != chunk.DecodeTime || prft.ReferenceTrackID != 1 {
		t.Errorf("the first box is %+v", first)
	}
	if emsg, ok := second.(*mp4.EmsgBox); !ok || emsg.PresentationTime != uint64(mediatest.Start.UnixMilli()+500) {
		t.Errorf("the second box is %+v", second)
	}
}

func TestLOCMAF02LeavesOutAPrftThatItCannotCarryAndKeepsTheRest(t *testing.T) {
	today := media.ProducerTime{NTP: uint64(mp4.NewNTP64(float64(start.Unix())))}
	unsetClock := media.ProducerTime{NTP: uint64(mp4.NewNTP64(1))}
	for name, c := range map[string]struct {
		sent []media.ProducerTime
		kept int
	}{"two of them": {[]media.ProducerTime{today, today}, 1}, "one from 1970": {[]media.ProducerTime{unsetClock}, 0}} {
		samples := video(0, 0, 1, 1)
		samples[0].ProducerTimes = c.sent
		samples[0].Events = []media.Event{{Timescale: 1000, Scheme: "urn:a"}}
		p := newPackager(t, fakeLadder()[:1], packager.Options{Packagings: []packager.Packaging{packager.LOCMAF02}})
		chunk, r := pushAll(t, p, samples)[0][0].Chunk, p.Renditions()[0]
		encoding, _ := r.Encodings[0].WithQUICVarints()
		object, err := encoding.NewEncoder()(nil, chunk)
		if err != nil {
			t.Errorf("%s: %v", name, err)
			continue
		}
		decoder, _ := locmaf.NewDecoder(locmaf.Init{Timescale: r.Timescale}, locmaf.Options{Version: locmaf.Version02, QUICVarints: true})
		got, err := decoder.Decode(object)
		if err != nil || bmff.Count(got.Boxes, "prft") != c.kept || bmff.Count(got.Boxes, "emsg") != 1 {
			t.Errorf("%s: decoded %+v, %v", name, got, err)
		}
		if bmff.Count(chunk.Boxes, "prft") != len(c.sent) {
			t.Errorf("%s: the other packagings lost a prft too", name)
		}
	}
}

func TestALabelHasNoPercentSignToBeTakenForAVariable(t *testing.T) {
	track := faketrack.Opus(24_000)
	track.Label = "100% %token%"
	if got := newPackager(t, []media.Track{track}, packager.Options{}).Catalog().Tracks[0].Label; got != "100％ ％token％" {
		t.Errorf("the label is %q", got)
	}
}

func TestProtectedDemoIsSignalledAndPredictsItsIVs(t *testing.T) {
	service, err := protect.NewService(protect.Options{Scheme: protect.CENC})
	if err != nil {
		t.Fatal(err)
	}
	run := mediatest.PlayFS(t, demo.Clip(), time.Second)
	p := newPackager(t, run.Tracks, packager.Options{Packagings: everyWay, Protector: service.Broadcast("demo")})
	c := p.Catalog()
	for _, track := range c.Tracks {
		if len(track.ContentProtectionRefIDs) == 0 || !bytes.Contains(c.Init(&track), []byte("tenc")) {
			t.Errorf("%s is not signalled as protected", track.Name)
		}
	}
	const opus = 4
	encode := p.Renditions()[opus].Encodings[1].NewEncoder()
	for n, piece := range pushAll(t, p, run.InOrder)[opus] {
		object, err := encode(nil, piece.Chunk)
		if header := len(object) - len(piece.Chunk.Data); err != nil || n > 0 && header != 2 || slices.Equal(piece.Chunk.Data, run.Samples[opus][n].Data) {
			t.Fatalf("object %d has a header of %d bytes, or is clear; %v", n, header, err)
		}
	}
}

func TestOnlyLOCMAF02DiffersInDraft16(t *testing.T) {
	p := newPackager(t, fakeLadder()[:1], packager.Options{Packagings: everyWay})
	chunk := pushAll(t, p, video(0, 0, 1, 1))[0][0].Chunk
	for _, encoding := range p.Renditions()[0].Encodings {
		older, differs := encoding.WithQUICVarints()
		a, errA := encoding.NewEncoder()(nil, chunk)
		b, errB := older.NewEncoder()(nil, chunk)
		if errA != nil || errB != nil || differs == bytes.Equal(a, b) || differs != (encoding.Packaging == packager.LOCMAF02) {
			t.Errorf("%s: differs is %v for %x and %x; %v, %v", encoding.Packaging, differs, a, b, errA, errB)
		}
	}
}

func TestNewNamesWhatItRefuses(t *testing.T) {
	good := faketrack.Opus(24_000)
	slashed, headless, text, kindless := good, good, good, good
	slashed.Name = "a/b"
	headless.Header = nil
	text.Kind = media.Text
	kindless.Kind = ""
	for _, c := range []struct {
		want      string
		tracks    []media.Track
		packaging packager.Packaging
	}{
		{"no tracks", nil, packager.CMAF},
		{`no packaging "hls"`, []media.Track{good}, "hls"},
		{"a/b", []media.Track{slashed}, packager.CMAF},
		{`of the kind "text"`, []media.Track{text}, packager.CMAF},
		{`of the kind ""`, []media.Track{kindless}, packager.CMAF},
		{good.Name, []media.Track{headless}, packager.CMAF},
		{good.Name, []media.Track{good, good}, packager.CMAF},
	} {
		_, err := packager.New(c.tracks, packager.Options{Start: start, Packagings: []packager.Packaging{c.packaging}})
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}

func BenchmarkPush(b *testing.B) {
	p := newPackager(b, fakeLadder()[:1], packager.Options{})
	s := media.Sample{Duration: videoFrame, Data: make([]byte, 2500)}
	b.ReportAllocs()
	for n := 0; b.Loop(); n++ {
		s.DecodeTime, s.Sync = int64(n)*videoFrame, n%30 == 0
		if _, err := p.Push(s); err != nil {
			b.Fatal(err)
		}
	}
}
