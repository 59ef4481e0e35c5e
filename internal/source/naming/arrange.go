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

// Arrange gives the tracks of one source their names, such as "video-360p" and
// "audio-opus-24k", and their sets. Video has a set for each codec, and audio for
// each codec, language and label. Audio tracks that are Alike are different
// programmes, such as a game and a microphone, and get a set each. Where there are
// several programmes, each gets a label.
func Arrange(tracks []media.Track) {
	programmes := map[string]bool{}
	for i := range tracks {
		if t := &tracks[i]; t.Kind == media.Audio {
			label := cmp.Or(t.Label, languageName(t.Language), "Track")
			for n := 2; slices.ContainsFunc(tracks[:i], func(other media.Track) bool { return Alike(&other, t) }); n++ {
				t.Label = label + " " + strconv.Itoa(n)
			}
			programmes[t.Language+"/"+t.Label] = true
		}
	}

	names := make([]string, len(tracks))
	for i := range tracks {
		t := &tracks[i]
		t.Set = setOf(t)
		names[i] = string(t.Kind)
		switch t.Kind {
		case media.Video:
			names[i] += fmt.Sprintf("-%dp", min(t.Width, t.Height))
		case media.Audio:
			names[i] += codecSuffix(t) + bitrateSuffix(t)
			if len(programmes) > 1 {
				names[i] += strings.TrimSuffix("-"+Slug(cmp.Or(t.Language, t.Label)), "-")
				t.Label = cmp.Or(t.Label, languageName(t.Language), "Track 1")
			}
		}
	}
	tellVideoApart(tracks, names, codecSuffix)
	tellVideoApart(tracks, names, bitrateSuffix)
	for i, name := range names {
		for n := 2; slices.Contains(names[:i], names[i]); n++ {
			names[i] = name + "-" + strconv.Itoa(n)
		}
		tracks[i].Name = names[i]
	}
}

// Alike reports whether two tracks belong in one set and have nearly the same bitrate.
// Such tracks were encoded with one setting, so they are not two rungs of a ladder.
func Alike(a, b *media.Track) bool {
	return a.AvgBitrate > 0 && media.Abs(a.AvgBitrate-b.AvgBitrate)*10 <= max(a.AvgBitrate, b.AvgBitrate) && setOf(a) == setOf(b)
}

func setOf(t *media.Track) string {
	set := string(t.Kind) + "/" + codec.Family(t.Codec)
	switch t.Kind {
	case media.Audio, media.Text:
		set += "/" + t.Language + "/" + t.Label
	}
	return set
}

// tellVideoApart appends a suffix to each video track's name that another track
// shares, if the suffix differs between the two.
func tellVideoApart(tracks []media.Track, names []string, suffix func(*media.Track) string) {
	before := slices.Clone(names)
	for i := range tracks {
		for j := range tracks {
			if tracks[i].Kind == media.Video && before[j] == before[i] && suffix(&tracks[j]) != suffix(&tracks[i]) {
				names[i] += suffix(&tracks[i])
				break
			}
		}
	}
}

func codecSuffix(t *media.Track) string { return "-" + codec.Family(t.Codec) }

func bitrateSuffix(t *media.Track) string {
	if t.AvgBitrate == 0 {
		return ""
	}
	kbits := (t.AvgBitrate + 500) / 1000
	// Audio encoders are set to multiples of 8 kbit/s, and miss them by a little.
	if setting := (kbits + 4) / 8 * 8; t.Kind == media.Audio && media.Abs(kbits-setting)*30 <= setting {
		kbits = setting
	}
	return fmt.Sprintf("-%dk", kbits)
}

// languageName returns what a language's own speakers call it.
func languageName(tag string) string {
	if tag == "" {
		return ""
	}
	return cmp.Or(display.Self.Name(language.Make(tag)), tag)
}
