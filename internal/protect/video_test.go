package protect

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"testing"

	"github.com/Eyevinn/mp4ff/av1"
	"github.com/Eyevinn/mp4ff/mp4"
)

// syntax returns every header field of a clip as ffmpeg's own parser reads it.
func syntax(t *testing.T, c clip) []string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "clip.mp4")
	if err := os.WriteFile(path, c.file(), 0o600); err != nil {
		t.Fatal(err)
	}
	trace, err := exec.CommandContext(t.Context(), "ffmpeg", "-nostats", "-i", path, "-c", "copy", "-bsf:v", "trace_headers", "-f", "null", "-").CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, trace[max(len(trace)-500, 0):])
	}
	fields := regexp.MustCompile(`\w[\w\[\]]* +[01]+ = -?\d+`).FindAllString(string(trace), -1)
	// These follow the slice header, and share its last byte.
	return slices.DeleteFunc(fields, regexp.MustCompile("^cabac_alignment").MatchString)
}

func TestSliceAndTileHeadersSurviveTheLossOfAllProtectedBytes(t *testing.T) {
	for _, name := range []string{"avc", "avc-in-band", "hevc", "av1"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			source := makeClip(t, name)
			protected, _ := source.protect(t, keyedService(CBCS).Broadcast("b"))
			wiped, hidden, total := clip{source.header, slices.Clone(source.chunks)}, 0, 0
			for i, chunk := range protected.chunks {
				data := bytes.Clone(source.chunks[i].Data)
				wiped.chunks[i].Data = data
				total += len(data)
				for _, s := range chunk.Subsamples {
					hidden += copy(data[s.Clear:], bytes.Repeat([]byte{0x55}, int(s.Protected)))
					data = data[uint32(s.Clear)+s.Protected:]
				}
			}
			if got, want := syntax(t, wiped), syntax(t, source); !slices.Equal(got, want) || len(want) < 200 {
				t.Errorf("ffmpeg reads %d fields, which differ from the source's %d", len(got), len(want))
			}
			if hidden < total/2 {
				t.Errorf("only %d of %d bytes are protected", hidden, total)
			}
		})
	}
}

func TestAV1ProtectionEndsOnTheLastByteOfEachTile(t *testing.T) {
	source := makeClip(t, "av1")
	config := must(mp4.DecodeFile(bytes.NewReader(source.header))).Moov.Trak.Mdia.Minf.Stbl.Stsd.Av01.Av1C
	for _, scheme := range schemes {
		frames := must(av1.NewFrameHeaderDecoder(must(config.SequenceHeader())))
		protected, _ := source.protect(t, keyedService(scheme).Broadcast("b"))
		for i, chunk := range protected.chunks {
			var got, want []span
			at := 0
			for _, s := range chunk.Subsamples {
				at += int(s.Clear) + int(s.Protected)
				if s.Protected > 0 {
					got = append(got, span{at - int(s.Protected), at})
				}
			}
			for _, tile := range must(frames.GetTileRanges(source.chunks[i].Data)) {
				if skipped := map[string]int{CENC: tile.Length % 16}[scheme]; tile.Length >= 16 {
					want = append(want, span{tile.Offset + skipped, tile.Offset + tile.Length})
				}
			}
			if !slices.Equal(got, want) || i == 0 && len(got) != 4 {
				t.Errorf("%s sample %d: protected %v, want %v", scheme, i, got, want)
			}
		}
	}
}

func TestParameterSetsMayBeInTheSamplesOnly(t *testing.T) {
	for name, parser := range map[string]videoParser{
		"avc-in-band": must(newAVCParser(&mp4.AvcCBox{})), "hevc-in-band": must(newHEVCParser(&mp4.HvcCBox{})), "av1": new(tileParser),
	} {
		chunks := makeClip(t, name).chunks
		if _, err := parser.codedSpans(chunks[1].Data); err == nil {
			t.Errorf("%s: a frame was parsed before any parameter set", name)
		}
		for i, chunk := range chunks {
			if _, err := parser.codedSpans(chunk.Data); err != nil {
				t.Errorf("%s sample %d: %v", name, i, err)
			}
		}
	}
}

func TestFrameOfCountlessUnitsIsRefused(t *testing.T) {
	_, err := must(newAVCParser(&mp4.AvcCBox{})).codedSpans(bytes.Repeat([]byte{0, 0, 0, 2, 12, 0xff}, 1025))
	wantError(t, err, "more than 1024 NAL units")
	_, err = new(tileParser).codedSpans(bytes.Repeat([]byte{0x7a, 0}, 1025))
	wantError(t, err, "more than 1024 OBUs")
}
