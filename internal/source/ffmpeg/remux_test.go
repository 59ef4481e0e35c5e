package ffmpeg_test

import (
	"bytes"
	"errors"
	"io"
	"log/slog"
	"math"
	"strings"
	"testing"

	"github.com/playahead/playahead/internal/source/ffmpeg"
	"github.com/playahead/playahead/internal/testkit/mediatest"
)

func TestRemuxKeepsTheVideoWhenMP4CannotHoldTheAudio(t *testing.T) {
	file := mediatest.FFmpeg(t, "", "-f lavfi -i testsrc2=size=64x36:duration=1 -f lavfi -i sine=duration=1 -c:v libx264 -c:a pcm_u8 -f matroska -")
	var log bytes.Buffer
	var remuxed []byte
	err := ffmpeg.Remux(bytes.NewReader(file), int64(len(file)), ffmpeg.Format(file), slog.New(slog.NewTextHandler(&log, nil)), func(o *ffmpeg.Output) error {
		remuxed, _ = io.ReadAll(io.NewSectionReader(o, 0, o.WaitForSize(math.MaxInt64)))
		if !bytes.Contains(remuxed, []byte("moov")) {
			return errors.New("there is no header")
		}
		return o.Close()
	})
	if err != nil || !bytes.Contains(remuxed, []byte("avcC")) || !strings.Contains(log.String(), "leaving out the audio") {
		t.Errorf("got %d bytes and %v, and the log has %q", len(remuxed), err, &log)
	}
}

func TestRemuxSaysWhenThereIsNoFFmpeg(t *testing.T) {
	t.Setenv("PATH", "")
	if err := ffmpeg.Remux(nil, 0, "flv", nil, nil); !errors.Is(err, ffmpeg.ErrNotInstalled) {
		t.Errorf("got %v", err)
	}
}
