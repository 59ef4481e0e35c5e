package locmaf_test

import (
	"bytes"
	"math"
	"os"
	"testing"

	"github.com/Eyevinn/mp4ff/mp4"

	"github.com/playahead/playahead/internal/testkit/sharedtest"
	"github.com/playahead/playahead/locmaf"
)

// source is one of the two tracks behind the published bitrate tables, with one
// sample per chunk.
type source struct {
	name, file string
	group      int // chunks in a group of a second
}

var (
	aac = source{"aac", "audio_monotonic_128kbps_aac.mp4", 47}
	avc = source{"avc", "video_400kbps_avc.mp4", 25}
)

// load returns the track's file, encrypted by mp4ff unless the scheme is "clear".
func (s source) load(t testing.TB, scheme string) []byte {
	data := must(os.ReadFile(sharedtest.Path(t, "vectors", "overhead", s.file)))
	if scheme == "clear" {
		return data
	}
	file := must(mp4.DecodeFile(bytes.NewReader(data)))
	key, iv := make([]byte, 16), bytes.Repeat([]byte{0xa0}, 16)
	protection := must(mp4.InitProtect(file.Init, key, iv, scheme, make(mp4.UUID, 16), nil))
	for _, segment := range file.Segments {
		iv = must(mp4.EncryptFragments(segment.Fragments, key, iv, protection))
	}
	var encrypted bytes.Buffer
	check(file.Encode(&encrypted))
	return encrypted.Bytes()
}

func (s source) encode(init locmaf.Init, o locmaf.Options, chunks []*locmaf.Chunk) (objects [][]byte) {
	encoder := must(locmaf.NewEncoder(init, o))
	for i, c := range chunks {
		if i%s.group == 0 {
			encoder.Reset()
		}
		objects = append(objects, must(encoder.Encode(nil, c)))
	}
	return objects
}

// kbps is the bitrate of the samples plus, for each, a header of the given mean
// size and the 8 bytes that the published tables allow for MOQT's framing.
func kbps(init locmaf.Init, chunks []*locmaf.Chunk, header float64) float64 {
	var size, ticks float64
	for _, c := range chunks {
		size, ticks = size+float64(len(c.Data))+header+8, ticks+float64(c.Duration())
	}
	return math.Round(size*8*float64(init.Timescale)/ticks/100) / 10
}

func (s source) measure(init locmaf.Init, o locmaf.Options, chunks []*locmaf.Chunk) float64 {
	headers := 0
	for i, object := range s.encode(init, o, chunks) {
		headers += len(object) - len(chunks[i].Data)
	}
	return kbps(init, chunks, float64(headers)/float64(len(chunks)))
}

var published = []struct {
	source
	scheme string
	kbps   float64
}{
	{aac, "clear", 131.9}, {aac, "cbcs", 131.9}, {aac, "cenc", 138.6},
	{avc, "clear", 376.5}, {avc, "cbcs", 378.5}, {avc, "cenc", 382.1},
}

func TestOverheadMeetsThePublishedTables(t *testing.T) {
	for _, row := range published {
		init, chunks := readTrack(row.load(t, row.scheme))
		cmafHeaders := 0
		for _, c := range chunks {
			cmafHeaders += len(must(c.AppendCMAF(nil, &init))) - len(c.Data)
		}
		in03 := row.measure(init, v03, chunks)
		in02 := row.measure(init, locmaf.Options{Version: locmaf.Version02}, chunks)
		predicted := row.measure(init, v02, chunks)
		t.Logf("%s %-5s  samples %.1f  CMAF %.1f  published %.1f  0.3 %.1f  0.2 %.1f  0.2 with IV prediction %.1f kbit/s",
			row.name, row.scheme, kbps(init, chunks, -8), kbps(init, chunks, float64(cmafHeaders)/float64(len(chunks))),
			row.kbps, in03, in02, predicted)
		if max(in03, in02, predicted) > row.kbps {
			t.Errorf("%s %s is over the published %.1f kbit/s", row.name, row.scheme, row.kbps)
		}
	}
}

// The published figures are an estimate from a group's first two headers: the
// second stands for all the deltas, though in video it is the one that changes
// the sample flags. They also take 4 bytes for flags, as before version 0.2.
func TestPublishedTablesFollowFromTheFirstTwoHeadersOfAGroup(t *testing.T) {
	for _, row := range published {
		name := row.name + "-" + row.scheme
		if name == "aac-cbcs" {
			name = "aac-clear" // the same headers, and so no vector of its own
		}
		dir := sharedtest.Path(t, "vectors", "locmaf-0.2", name)
		headerSize := func(object string) float64 { return float64(2 + vector{dir, object}.read("objects", ".locmafobj")[1]) }
		const widerFlags = 3
		full, delta := headerSize("g000_o000")+widerFlags, headerSize("g000_o001")
		if row.source == avc {
			delta += widerFlags
		}
		init, chunks := readTrack(row.load(t, "clear"))
		if got := kbps(init, chunks, (full+delta*float64(row.group-1))/float64(row.group)); got != row.kbps {
			t.Errorf("%s %s: estimated %.1f kbit/s, published %.1f", row.name, row.scheme, got, row.kbps)
		}
	}
}

func TestSteadyStateHeaderIsTwoBytes(t *testing.T) {
	for _, c := range []struct {
		source
		scheme  string
		options locmaf.Options
	}{
		{aac, "clear", v03}, {aac, "cbcs", v03}, {avc, "clear", v03},
		{aac, "clear", v02}, {aac, "cbcs", v02}, {avc, "clear", v02}, {aac, "cenc", v02},
	} {
		init, chunks := readTrack(c.load(t, c.scheme))
		for i, object := range c.encode(init, c.options, chunks) {
			if header := len(object) - len(chunks[i].Data); i%c.group > 1 && header != 2 {
				t.Fatalf("%s %s in %s: object %d has a header of %d bytes", c.name, c.scheme, c.options.Version, i, header)
			}
		}
	}
}
