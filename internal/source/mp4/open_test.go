package mp4_test

import (
	"testing"

	"github.com/playahead/playahead/internal/source/mp4"
)

func TestBroadcastNamesNeedNoEscaping(t *testing.T) {
	for path, want := range map[string]string{
		"films/Über größe (1).MP4": "uber-grosse-1",
		"U\u0308ber.mov":           "uber", // as macOS spells it
		"ladder/":                  "ladder",
		".":                        "mp4",
		"my_clip.v2.mkv":           "my_clip-v2",
		"50% off?#.mp4":            "50-off",
		"映画.mp4":                   "broadcast",
	} {
		if got := mp4.BroadcastName(path); got != want {
			t.Errorf("%q becomes %q, want %q", path, got, want)
		}
	}
}
