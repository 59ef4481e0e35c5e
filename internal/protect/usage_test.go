package protect

import (
	"fmt"
	"strings"
	"testing"

	"github.com/playahead/playahead/internal/media"
)

func TestUsageRulesPickTheKey(t *testing.T) {
	hd := traits{kind: media.Video, pixels: 1280 * 720, TrackInfo: TrackInfo{Name: "hd", Framerate: 30}}
	stereo := traits{kind: media.Audio, channels: 2, TrackInfo: TrackInfo{Bitrate: 64000}}
	for _, c := range []struct {
		first, second string // the filters of the two keys
		track         traits
		want          string
	}{
		{`<VideoFilter maxPixels="921599"/>`, `<VideoFilter minPixels="921600"/>`, hd, audioKID},
		{`<VideoFilter maxFps="30"/>`, `<VideoFilter minFps="30"/>`, hd, testKID},
		{`<AudioFilter minChannels="3"/>`, `<AudioFilter maxChannels="2"/>`, stereo, audioKID},
		{`<BitrateFilter maxBitrate="64000"/>`, `<BitrateFilter minBitrate="64001"/>`, stereo, testKID},
		{`<LabelFilter label="sd"/><LabelFilter label="hd"/>`, `<LabelFilter label="hd"/><AudioFilter/>`, hd, testKID},
		{`<VideoFilter/>`, `<AudioFilter/><BitrateFilter minBitrate="1"/>`, hd, testKID},
		{`<VideoFilter/>`, `<VideoFilter minPixels="1"/>`, stereo, "clear"},
		{`<VideoFilter/>`, `<AudioFilter minChannels="3"/>`, stereo, "no CPIX usage rule"},
		{`<VideoFilter maxPixels="9"/>`, `<VideoFilter maxPixels="9"/>`, hd, "no CPIX usage rule"},
		{`<VideoFilter/>`, ``, hd, "both"},
		{`<VideoFilter/>`, `<BitrateFilter minBitrate="1"/>`, hd, "minBitrate or maxBitrate"},
	} {
		document := strings.NewReplacer("<cpix:VideoFilter/>", c.first, "<cpix:AudioFilter/>", c.second).Replace(commercial)
		key, err := must(parseCPIX([]byte(document))).keyFor(c.track)
		got := "clear"
		if err != nil {
			got = err.Error()
		} else if key != nil {
			got = fmt.Sprint(key.id)
		}
		if !strings.Contains(got, c.want) || err != nil && len(c.want) == len(testKID) {
			t.Errorf("%s | %s: got %s, want %s", c.first, c.second, got, c.want)
		}
	}
}
