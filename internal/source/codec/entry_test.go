package codec_test

import (
	"bytes"
	"encoding/hex"
	"log/slog"
	"slices"
	"strings"
	"testing"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/source/codec"
	"github.com/playahead/playahead/internal/source/mp4"
	"github.com/playahead/playahead/internal/testkit/mediatest"
)

func TestKeyframeWithOtherParameterSetsReconfiguresItsTrack(t *testing.T) {
	for _, encoder := range []string{
		"libx264 -x264-params repeat-headers=1", "libx265 -x265-params log-level=none:repeat-headers=1", "libaom-av1 -usage realtime", "libvpx-vp9",
	} {
		first := func(size string) (media.Track, []byte) {
			file := mediatest.FFmpeg(t, "", "-f lavfi -i testsrc2=s="+size+" -frames:v 1 -c:v "+encoder+" -f mp4 -movflags cmaf+delay_moov -")
			stream, err := mp4.NewStream(bytes.NewReader(file), slog.New(slog.DiscardHandler))
			if err != nil {
				t.Fatal(err)
			}
			sample, _ := stream.Next(t.Context())
			return stream.Tracks()[0], sample.Data
		}
		track, own := first("64x36")
		_, other := first("128x72")
		if _, changed := codec.Reconfigured(&track, own); changed {
			t.Errorf("%s: its own keyframe changes it", encoder)
		}
		next, changed := codec.Reconfigured(&track, other)
		if !changed || next.Width != 128 || next.Height != 72 || next.Timescale != track.Timescale {
			t.Errorf("%s: a larger keyframe gives %dx%d, changed %v", encoder, next.Width, next.Height, changed)
		}
		if _, changed := codec.Reconfigured(&next, other); changed {
			t.Errorf("%s: it changes again", encoder)
		}
	}
}

func TestParameterSetThatWouldExhaustMemoryIsRefused(t *testing.T) {
	// An HEVC SPS with four billion palette entries of no bits each.
	sps, err := hex.DecodeString("42010301600000030090000003000003005dc00001600000030090000003000003005da02081075403e652e49308441e0000030003b9aca006")
	if err != nil {
		t.Fatal(err)
	}
	_, ofKeyframe := codec.EntryOfKeyframe("hvc1", slices.Concat([]byte{0, 0, 0, 2, 0x40, 1}, []byte{0, 0, 0, byte(len(sps))}, sps, []byte{0, 0, 0, 2, 0x44, 1}))
	_, ofRecord := codec.EntryOfRecord("hvc1", slices.Concat([]byte{1}, make([]byte, 20), []byte{3, 1, 33, 0, 1, 0, byte(len(sps))}, sps))
	for _, err := range []error{ofKeyframe, ofRecord} {
		if err == nil || !strings.Contains(err.Error(), "bit_depth") {
			t.Errorf("got %v", err)
		}
	}
}
