package mp4_test

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/packager"
	"github.com/playahead/playahead/internal/testkit/mediatest"
)

func TestSyncFlagsThatLieAreIgnored(t *testing.T) {
	t.Parallel()
	for name, codec := range map[string]string{
		"AVC":  avc,
		"HEVC": "-c:v libx265 -preset ultrafast -x265-params keyint=15:open-gop=0:scenecut=0:log-level=none ",
		"AV1":  "-c:v libaom-av1 -usage realtime -cpu-used 8 -g 15 -keyint_min 15 ",
		"VP9":  "-c:v libvpx-vp9 -deadline realtime -cpu-used 8 -g 15 -keyint_min 15 ",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			path := makeFile(t, lasting(1, picture)+codec+"a.mp4")
			data := readFile(t, path)
			table := bytes.LastIndex(data, []byte("stss"))
			allFlagged, wrongFlagged := slices.Clone(data), slices.Clone(data)
			copy(allFlagged[table:], "free")
			wrongFlagged[table+15], wrongFlagged[table+19] = 4, 9
			for _, lie := range [][]byte{allFlagged, wrongFlagged} {
				run := mediatest.Play(t, writeFile(t, path, lie), 1200*time.Millisecond)
				if got := syncTimes(run, 0); !slices.Equal(got, seconds(0, 0.5, 1)) {
					t.Errorf("sync samples are at %v", got)
				}
			}
		})
	}
}

func TestLongOpenGOPFilesCanStillBeJoined(t *testing.T) {
	t.Parallel()
	long := " -f lavfi -i testsrc2=size=128x72:rate=10:duration=42 "
	for name, codec := range map[string]string{
		"AVC":  avc + "-x264-params open-gop=1:keyint=10:bframes=3:b-adapt=0 ",
		"HEVC": "-t 6 -c:v libx265 -preset ultrafast -x265-params keyint=10:scenecut=0:log-level=none ",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			path := makeFile(t, long+codec+"a.mp4")
			run := mediatest.Play(t, path, 4500*time.Millisecond)
			checkWarnings(t, run, "open GOPs")
			if got := syncTimes(run, 0); !slices.Equal(got, seconds(0, 1, 2, 3, 4)) {
				t.Fatalf("sync samples are at %v", got)
			}
			checkJoinsCleanly(t, path, mediatest.Deliver(t, run, packager.Options{Start: mediatest.Start})[0], 2)
		})
	}
}
