package mp4

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/language"
	"golang.org/x/text/language/display"
	"golang.org/x/text/unicode/norm"
)

// BroadcastName makes a name that needs no escaping in a URL from a path's last
// element: "Über größe (1).MP4" becomes "uber-grosse-1".
func BroadcastName(path string) string {
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute // so that "." is named after the folder
	}
	base := filepath.Base(path)
	return cmp.Or(slug(strings.TrimSuffix(base, filepath.Ext(base))), "broadcast")
}

var undecomposable = strings.NewReplacer("ß", "ss", "æ", "ae", "œ", "oe", "ø", "o", "ł", "l", "đ", "d", "þ", "th")

func slug(text string) string {
	const longest = 64
	plain := strings.Map(func(r rune) rune {
		switch {
		case r >= 'a' && r <= 'z', r >= '0' && r <= '9', r == '_':
			return r
		case unicode.Is(unicode.Mn, r):
			return -1
		}
		return ' '
	}, undecomposable.Replace(strings.ToLower(norm.NFKD.String(text))))
	joined := strings.Join(strings.Fields(plain), "-")
	return strings.TrimRight(joined[:min(len(joined), longest)], "-")
}

func languageTag(code string) string {
	tag, err := language.Parse(code)
	if err != nil || tag.IsRoot() {
		return ""
	}
	// Matroska uses the bibliographic codes, such as "ger" for German.
	if canonical, err := language.All.Canonicalize(tag); err == nil {
		tag = canonical
	}
	return tag.String()
}

func threeLetterLanguage(tag string) string {
	base, _, _ := language.Make(tag).Raw()
	return base.ISO3()
}

func defaultSet(t *Track) string {
	if t.Kind == Video {
		return "video/" + familyOf(t.Codec)
	}
	return strings.Join([]string{"audio", familyOf(t.Codec), t.Language, t.Label}, "/")
}

// sameBitrate tells two encodings at one setting from two rungs of a ladder.
func sameBitrate(a, b *Track) bool {
	return a.AvgBitrate > 0 && abs(a.AvgBitrate-b.AvgBitrate)*10 <= max(a.AvgBitrate, b.AvgBitrate)
}

// Arrange gives the tracks of one source their names, such as "video-360p" and
// "audio-opus-24k", and their sets. Video has a set for each codec, and audio for
// each codec, language and label. Audio tracks that agree in those and in bitrate
// too are different programmes, such as a game and a microphone, and are kept
// apart. Where there are several programmes, each gets a label.
func Arrange(tracks []Track) {
	programmes := map[string]bool{}
	for i := range tracks {
		t := &tracks[i]
		t.Set = defaultSet(t)
		if t.Kind != Audio {
			continue
		}
		for n, label := 2, cmp.Or(t.Label, languageName(t.Language), "Track"); slices.ContainsFunc(tracks[:i], func(other Track) bool {
			return other.Set == t.Set && sameBitrate(&other, t)
		}); n++ {
			t.Label = label + " " + strconv.Itoa(n)
			t.Set = defaultSet(t)
		}
		programmes[t.Language+"/"+t.Label] = true
	}

	names := make([]string, len(tracks))
	for i := range tracks {
		t := &tracks[i]
		if t.Kind == Video {
			names[i] = fmt.Sprintf("video-%dp", min(t.Width, t.Height))
			continue
		}
		names[i] = "audio-" + familyOf(t.Codec) + bitrateSuffix(t)
		if len(programmes) > 1 {
			names[i] += suffix(slug(cmp.Or(t.Language, t.Label)))
			t.Label = cmp.Or(t.Label, languageName(t.Language), "Track 1")
		}
	}
	tellApart(names, func(i int) string { return onlyForVideo(&tracks[i], suffix(familyOf(tracks[i].Codec))) })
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

func onlyForVideo(t *Track, detail string) string {
	if t.Kind != Video {
		return ""
	}
	return detail
}

func bitrateSuffix(t *Track) string {
	if t.AvgBitrate == 0 {
		return ""
	}
	kbits := (t.AvgBitrate + 500) / 1000
	// Audio encoders are set to multiples of 8, and miss them by a little.
	if setting := (kbits + 4) / 8 * 8; t.Kind == Audio && abs(kbits-setting)*30 <= setting {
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
