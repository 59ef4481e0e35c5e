package ingest_test

import (
	"bytes"
	"log/slog"
	"testing"

	"github.com/playahead/playahead/internal/ingest"
	"github.com/playahead/playahead/internal/mediatest"
)

func TestKeyframeWithOtherParameterSetsReconfiguresItsTrack(t *testing.T) {
	for _, encoder := range []string{
		"libx264 -x264-params repeat-headers=1", "libx265 -x265-params log-level=none:repeat-headers=1", "libaom-av1 -usage realtime", "libvpx-vp9",
	} {
		first := func(size string) (ingest.Track, []byte) {
			file := mediatest.FFmpeg(t, "", "-f lavfi -i testsrc2=s="+size+" -frames:v 1 -c:v "+encoder+" -f mp4 -movflags cmaf+delay_moov -")
			stream, err := ingest.NewStream(bytes.NewReader(file), slog.New(slog.DiscardHandler))
			if err != nil {
				t.Fatal(err)
			}
			sample, _ := stream.Next(t.Context())
			return stream.Tracks()[0], sample.Data
		}
		track, own := first("64x36")
		_, other := first("128x72")
		if _, changed := track.Reconfigured(own); changed {
			t.Errorf("%s: its own keyframe changes it", encoder)
		}
		next, changed := track.Reconfigured(other)
		if !changed || next.Width != 128 || next.Height != 72 || next.Timescale != track.Timescale {
			t.Errorf("%s: a larger keyframe gives %dx%d, changed %v", encoder, next.Width, next.Height, changed)
		}
		if _, changed := next.Reconfigured(other); changed {
			t.Errorf("%s: it changes again", encoder)
		}
	}
}
