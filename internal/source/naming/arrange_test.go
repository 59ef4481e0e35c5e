package naming_test

import (
	"strings"
	"testing"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/source/naming"
	"github.com/playahead/playahead/internal/testkit/faketrack"
)

func TestArrangeMakesNamesUniqueAndKeepsProgrammesApart(t *testing.T) {
	av1 := faketrack.AVC(720, 30, 900_000)
	av1.Codec = "av01.0.05M.08"
	tracks := []media.Track{
		faketrack.AVC(360, 30, 300_000), faketrack.AVC(360, 30, 600_000), faketrack.AVC(720, 30, 1_500_000), av1,
		faketrack.Opus(24_000), faketrack.Opus(64_000), faketrack.Opus(63_000),
	}
	naming.Arrange(tracks)
	const want = "video-360p-300k video-360p-600k video-720p-avc video-720p-av1 audio-opus-24k audio-opus-64k audio-opus-64k-track-2"
	var names []string
	for _, track := range tracks {
		names = append(names, track.Name)
	}
	if got := strings.Join(names, " "); got != want {
		t.Errorf("the names are %s", got)
	}
	for i, sameAsBefore := range []bool{true, true, false, false, true, false} {
		if (tracks[i].Set == tracks[i+1].Set) != sameAsBefore {
			t.Errorf("%s is in set %q, and %s in %q", tracks[i].Name, tracks[i].Set, tracks[i+1].Name, tracks[i+1].Set)
		}
	}
}
