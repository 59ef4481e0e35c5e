// Package codec has what every source needs to know about the codecs that browsers play. It
// describes a track from its sample entry or its bitstream, finds keyframes, and writes silence.
package codec

import (
	"cmp"
	"fmt"
	"strings"
)

// families names the codec of each sample entry that some browser plays.
var families = map[string]string{
	"avc1": "avc", "avc3": "avc", "hvc1": "hevc", "hev1": "hevc", "av01": "av1", "vp09": "vp9",
	"mp4a": "aac", "opus": "opus", "flac": "flac", "ac-3": "ac3", "ec-3": "eac3",
}

// Family returns the codec, such as "avc" or "opus", for a sample entry's name
// or a codec string. It returns "" for a codec that no browser plays.
func Family(codec string) string {
	name, _, _ := strings.Cut(codec, ".")
	return families[strings.ToLower(name)]
}

// Unplayable returns the error for a sample entry's name that has no Family.
func Unplayable(format string) error {
	known := map[string]string{
		"sowt": "PCM", "twos": "PCM", "lpcm": "PCM", "ipcm": "PCM", "fpcm": "PCM", "in24": "PCM", "in32": "PCM", "fl32": "PCM",
		"apch": "ProRes", "apcn": "ProRes", "apcs": "ProRes", "apco": "ProRes", "ap4h": "ProRes",
		"mp4v": "MPEG-4 part 2 or older video", "jpeg": "JPEG", ".mp3": "MP3 inside MP4", "alac": "ALAC",
	}
	return fmt.Errorf("browsers cannot stream %s", cmp.Or(known[format], fmt.Sprintf("the codec %q", format)))
}
