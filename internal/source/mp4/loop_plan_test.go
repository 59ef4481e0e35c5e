package mp4_test

import (
	"testing"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/testkit/mediatest"
)

func TestLanguagesAndProgrammesBecomeLabelledSets(t *testing.T) {
	t.Parallel()
	path := makeFile(t, clip+"-map 0 -map 1 -map 1 -map 1 -map 1 -b:a 64k -b:a:1 32k -metadata:s:a language=eng "+
		"-metadata:s:a:2 language=ger -metadata:s:a:3 handler_name=Commentary a.mp4")
	tracks := mediatest.Play(t, path, 0).Tracks[1:]
	if got := describe(tracks, func(track media.Track) string { return track.Language + ":" + track.Label }); got != "en:English en:English de:Deutsch en:Commentary" {
		t.Errorf("the tracks are %s", got)
	}
	if tracks[0].Set != tracks[1].Set || tracks[0].Set == tracks[2].Set || tracks[0].Set == tracks[3].Set || tracks[2].Set == tracks[3].Set {
		t.Errorf("the sets are %s", describe(tracks, func(track media.Track) string { return track.Set }))
	}
}
