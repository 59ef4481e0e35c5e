package rtmp

import (
	"encoding/hex"
	"fmt"
	"strings"
	"testing"

	"github.com/playahead/playahead/internal/media"
)

const (
	avc1, hvc1, av01 = "61766331", "68766331", "61763031"
	mp4a, opus       = "6d703461", "4f707573"
)

var tags = []struct {
	name       string
	kind       media.Kind
	body, want string
}{
	{"AVC header", media.Video, "17 00 000000 aa", "video 0 avc1 config key 0s aa;"},
	{"AVC frame", media.Video, "27 01 000042 aa", "video 0 avc1 66ms aa;"},
	{"negative offset", media.Video, "27 01 ffffdf aa", "video 0 avc1 -33ms aa;"},
	{"end of sequence", media.Video, "17 02 000000", ""},
	{"command", media.Video, "57 00", ""},
	{"old codec", media.Video, "12 aa", "video 0 Sorenson H.263 key 0s aa;"},
	{"HEVC header", media.Video, "90" + hvc1 + "aa", "video 0 hvc1 config key 0s aa;"},
	{"HEVC frame", media.Video, "a1" + hvc1 + "000001 aa", "video 0 hvc1 1ms aa;"},
	{"HEVC frame without offset", media.Video, "93" + hvc1 + "aa", "video 0 hvc1 key 0s aa;"},
	{"AV1 never has an offset", media.Video, "91" + av01 + "aabbccdd", "video 0 av01 key 0s aabbccdd;"},
	{"colour metadata", media.Video, "d4" + avc1 + "02", ""},
	{"metadata of a track", media.Video, "96 04" + avc1 + "01 02", ""},
	{"modifier", media.Video, "97 02 000001 03" + hvc1 + "aa", "video 0 hvc1 key 0s aa;"},
	{"long modifier", media.Video, "97 ff 0000 00 03" + hvc1 + "aa", "video 0 hvc1 key 0s aa;"},
	{"one track", media.Video, "96 01" + avc1 + "02 000001 aa", "video 2 avc1 key 1ms aa;"},
	{"many tracks", media.Video, "a6 11" + avc1 + "00 000004 000001 aa 01 000004 000002 bb", "video 0 avc1 1ms aa;video 1 avc1 2ms bb;"},
	{"many codecs", media.Video, "a6 21" + avc1 + "00 000004 000001 aa" + av01 + "01 000001 bb", "video 0 avc1 1ms aa;video 1 av01 0s bb;"},
	{"AAC header", media.Audio, "af 00 1190", "audio 0 mp4a config 0s 1190;"},
	{"AAC frame", media.Audio, "af 01 aa", "audio 0 mp4a 0s aa;"},
	{"MP3", media.Audio, "2f aa", "audio 0 MP3 0s aa;"},
	{"Opus", media.Audio, "91" + opus + "fc", "audio 0 Opus 0s fc;"},
	{"channel layout", media.Audio, "94" + opus + "00 02", ""},
	{"second audio", media.Audio, "95 00" + mp4a + "01 1190", "audio 1 mp4a config 0s 1190;"},
	{"silence", media.Audio, "", ""},
	{"cut in the offset", media.Video, "27 01 00", "error"},
	{"cut in the codec", media.Video, "91 6876", "error"},
	{"track beyond the message", media.Video, "a6 13" + avc1 + "00 000009 aa", "error"},
	{"modifiers without end", media.Audio, "97 00 00 07", "error"},
}

func unhex(t testing.TB, text string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func TestTagsOfFLVAndEnhancedRTMP(t *testing.T) {
	for _, c := range tags {
		packets, err := parseTag(c.kind, unhex(t, c.body))
		var got strings.Builder
		if err != nil {
			got.WriteString("error")
		}
		for _, p := range packets {
			config, key := map[bool]string{true: " config"}[p.isConfig], map[bool]string{true: " key"}[p.keyframe]
			fmt.Fprintf(&got, "%s %s%s%s %v %x;", p.trackID, p.codec, config, key, p.offset, p.data)
		}
		if got.String() != c.want {
			t.Errorf("%s: got %q, want %q", c.name, got.String(), c.want)
		}
	}
}

func FuzzParseTag(f *testing.F) {
	for _, c := range tags {
		f.Add(c.kind == media.Video, unhex(f, c.body))
	}
	f.Fuzz(func(t *testing.T, video bool, body []byte) {
		packets, _ := parseTag(map[bool]media.Kind{true: media.Video, false: media.Audio}[video], body)
		size := 0
		for _, p := range packets {
			size += len(p.data)
		}
		if size > len(body) || len(packets) > media.MaxTracks+1 {
			t.Errorf("%d bytes gave %d packets of %d", len(body), len(packets), size)
		}
	})
}
