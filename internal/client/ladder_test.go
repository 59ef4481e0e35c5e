package client

import (
	"strings"
	"testing"

	"github.com/playahead/playahead/catalog"
)

func TestLaddersHoldOnlyWhatCanStandInForTheBest(t *testing.T) {
	c, err := catalog.Parse([]byte(strings.ReplaceAll(`{"version":"1","initDataList":[{"id":"i","type":"inline","data":"AA=="}],"tracks":[
		{"name":"4k-loc","packaging":"loc","width":3840,"height":2160,"altGroup":1,INIT},
		{"name":"4k-future","packaging":"locmaf","locmafVersion":"9","width":3840,"height":2160,"altGroup":1,INIT},
		{"name":"360","packaging":"locmaf","locmafVersion":"0.3","width":640,"height":360,"altGroup":1,INIT},
		{"name":"720-cmaf","packaging":"cmaf","bitrate":9,"width":1280,"height":720,"altGroup":1,INIT},
		{"name":"720","packaging":"locmaf","locmafVersion":"0.3","width":1280,"height":720,"altGroup":1,INIT},
		{"name":"other-camera","packaging":"locmaf","locmafVersion":"0.3","width":640,"height":360,"altGroup":2,INIT},
		{"name":"opus-low","packaging":"cmaf","role":"audio","codec":"opus","lang":"en","bitrate":1,"altGroup":3,INIT},
		{"name":"opus-high","packaging":"cmaf","role":"audio","codec":"opus","lang":"en","bitrate":2,"altGroup":3,INIT},
		{"name":"ac3","packaging":"cmaf","role":"audio","codec":"ac-3","lang":"en","bitrate":3,"altGroup":3,INIT},
		{"name":"aac-sv","packaging":"cmaf","role":"audio","codec":"mp4a.40.2","lang":"sv",INIT},
		{"name":"aac-en","packaging":"cmaf","samplerate":48000,"codec":"mp4a.40.2","lang":"en",INIT}]}`, "INIT", `"initRef":"i"`)))
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		ladder []*catalog.Track
		want   string
	}{
		{VideoLadder(c), "720 360"},
		{AudioLadder(c, ""), "opus-high opus-low"},
		{AudioLadder(c, "flac"), "opus-high opus-low"},
		{AudioLadder(c, "mp4a"), "aac-en"},
		{VideoLadder(&catalog.Catalog{}), ""},
	} {
		var names []string
		for _, track := range c.ladder {
			names = append(names, track.Name)
		}
		if got := strings.Join(names, " "); got != c.want {
			t.Errorf("got %q, want %q", got, c.want)
		}
	}
}
