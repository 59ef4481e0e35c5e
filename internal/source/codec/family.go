// Package codec knows the codecs that browsers play.
package codec

import "strings"

// families names the codec of each sample entry that some browser plays.
var families = map[string]string{
	"avc1": "avc", "avc3": "avc", "hvc1": "hevc", "hev1": "hevc", "av01": "av1", "vp09": "vp9",
	"mp4a": "aac", "opus": "opus", "flac": "flac", "ac-3": "ac3", "ec-3": "eac3",
}

// Family takes a sample entry's name or a codec string.
func Family(codec string) string {
	name, _, _ := strings.Cut(codec, ".")
	return families[strings.ToLower(name)]
}
