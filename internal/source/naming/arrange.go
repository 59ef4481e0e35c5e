// Package naming names the tracks of a source, and sorts them into the sets
// within which a viewer can switch.
package naming

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/language"
	"golang.org/x/text/language/display"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/source/codec"
)

// Set returns the set that a track belongs to by its codec, language and label.
func Set(t *media.Track) string {
	if t.Kind == media.Video {
		return "video/" + codec.Family(t.Codec)
	}
	return strings.Join([]string{"audio", codec.Family(t.Codec), t.Language, t.Label}, "/")
}

// SameBitrate tells two encodings at one setting from two rungs of a ladder.
func SameBitrate(a, b *media.Track) bool {
	return a.AvgBitrate > 0 && media.Abs(a.AvgBitrate-b.AvgBitrate)*10 <= max(a.AvgBitrate, b.AvgBitrate)
}

// Arrange gives the tracks of one source their names, such as "video-360p" and
// "audio-opus-24k", and their sets. Video has a set for each codec, and audio for
// each codec, language and label. Audio tracks that agree in those and in bitrate
// too are different programmes, such as a game and a microphone, and are kept
// apart. Where there are several programmes, each gets a label.
func Arrange(tracks []media.Track) {
	programmes := map[string]bool{}
	for i := range tracks {
		t := &tracks[i]
		t.Set = Set(t)
		if t.Kind != media.Audio {
			continue
		}
		for n, label := 2, cmp.Or(t.Label, languageName(t.Language), "Track"); slices.ContainsFunc(tracks[:i], func(other media.Track) bool {
			return other.Set == t.Set && SameBitrate(&other, t)
		}); n++ {
			t.Label = label + " " + strconv.Itoa(n)
			t.Set = Set(t)
		}
		programmes[t.Language+"/"+t.Label] = true
	}

	names := make([]string, len(tracks))
	for i := range tracks {
		t := &tracks[i]
		if t.Kind == media.Video {
			names[i] = fmt.Sprintf("video-%dp", min(t.Width, t.Height))
			continue
		}
		names[i] = "audio-" + codec.Family(t.Codec) + bitrateSuffix(t)
		if len(programmes) > 1 {
			names[i] += suffix(Slug(cmp.Or(t.Language, t.Label)))
			t.Label = cmp.Or(t.Label, languageName(t.Language), "Track 1")
		}
	}
	tellApart(names, func(i int) string { return onlyForVideo(&tracks[i], suffix(codec.Family(tracks[i].Codec))) })
	tellApart(names, func(i int) string { return onlyForVideo(&tracks[i], bitrateSuffix(&tracks[i])) })
	for i, name := range names {
		for n := 2; slices.Contains(names[:i], names[i]); n++ {
			names[i] = name + "-" + strconv.Itoa(n)
		}
		tracks[i].Name = names[i]
	}
}

// tellApart appends a detail to each name that it distinguishes from a namesake.
func tellApart(names []string, detail func(i int) string) {
	before := slices.Clone(names)
	for i := range names {
		for j := range names {
			if before[j] == before[i] && detail(j) != detail(i) {
				names[i] += detail(i)
				break
			}
		}
	}
}

func onlyForVideo(t *media.Track, detail string) string {
	if t.Kind != media.Video {
		return ""
	}
	return detail
}

func bitrateSuffix(t *media.Track) string {
	if t.AvgBitrate == 0 {
		return ""
	}
	kbits := (t.AvgBitrate + 500) / 1000
	// Audio encoders are set to multiples of 8, and miss them by a little.
	if setting := (kbits + 4) / 8 * 8; t.Kind == media.Audio && media.Abs(kbits-setting)*30 <= setting {
		kbits = setting
	}
	return fmt.Sprintf("-%dk", kbits)
}

func suffix(word string) string {
	if word == "" {
		return ""
	}
	return "-" + word
}

// languageName is what the language's speakers call it.
func languageName(tag string) string {
	if tag == "" {
		return ""
	}
	return cmp.Or(display.Self.Name(language.Make(tag)), tag)
}
