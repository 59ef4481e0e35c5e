package codec_test

import (
	"bytes"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/source/mp4"
	"github.com/playahead/playahead/internal/testkit/mediatest"
)

func TestSyncCheckerTurnsToOpenGOPsWhenClosedOnesAreRare(t *testing.T) {
	file := mediatest.FFmpeg(t, "", "-f lavfi -i testsrc2=size=128x72:rate=10:duration=8 -c:v libx265 -preset ultrafast "+
		"-x265-params keyint=10:scenecut=0:log-level=none -movflags frag_keyframe+empty_moov -f mp4 -")
	var log bytes.Buffer
	stream, err := mp4.NewStream(bytes.NewReader(file), slog.New(slog.NewTextHandler(&log, nil)))
	if err != nil {
		t.Fatal(err)
	}
	var syncSeconds []int
	for {
		s, err := stream.Next(t.Context())
		if err != nil {
			break
		}
		if s.Sync {
			syncSeconds = append(syncSeconds, int(stream.Tracks()[0].Time(s.DecodeTime+int64(s.CompositionOffset))/time.Second))
		}
	}
	if !slices.Equal(syncSeconds, []int{0, 5, 6, 7}) {
		t.Errorf("sync samples are in the seconds %v", syncSeconds)
	}
	if strings.Count(log.String(), "\n") != 1 || !strings.Contains(log.String(), "open GOPs") {
		t.Errorf("the log has %q, want one line about open GOPs", &log)
	}
}
