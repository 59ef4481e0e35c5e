package codec

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/Eyevinn/mp4ff/avc"
	"github.com/Eyevinn/mp4ff/hevc"
	"github.com/Eyevinn/mp4ff/mp4"
	"golang.org/x/text/language"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/parse/bmff"
	"github.com/playahead/playahead/internal/source/untrusted"
	"github.com/playahead/playahead/locmaf"
)

// Format is what NewTrack needs to know about an input's track.
type Format struct {
	// Entry is an *mp4.VisualSampleEntryBox or *mp4.AudioSampleEntryBox that holds
	// the codec's configuration.
	Entry          mp4.Box
	Timescale      uint32
	SampleDuration uint32
	Matrix         [9]int32 // of the track header; zero for upright
	Language       string   // ISO 639 or RFC 5646
	Label          string
	PSSH           []*mp4.PsshBox
}

// NewTrack builds a track and its header. The caller adds the bitrates, and has
// naming.Arrange set Name and Set. The error says why browsers cannot play the format.
func NewTrack(f Format) (t media.Track, err error) {
	defer untrusted.Recover(&err)
	if f.Timescale == 0 {
		return media.Track{}, errors.New("its timescale is 0")
	}
	t, err = Describe(f.Entry)
	if err != nil {
		return media.Track{}, err
	}
	t.Timescale, t.SampleDuration = f.Timescale, f.SampleDuration
	t.Language, t.Label = languageTag(f.Language), f.Label
	if t.Kind == media.Video {
		t.Sideways = f.Matrix[0] == 0 && f.Matrix[1] != 0
		if f.SampleDuration > 0 {
			t.FrameRate = float64(f.Timescale) / float64(f.SampleDuration)
		}
	}
	t.Header, err = buildHeader(&t, f)
	return t, err
}

func buildHeader(t *media.Track, f Format) ([]byte, error) {
	header := mp4.CreateEmptyInit()
	trak := header.AddEmptyTrack(f.Timescale, string(t.Kind), threeLetterLanguage(t.Language))
	trak.Mdia.Minf.Stbl.Stsd.AddChild(f.Entry)
	trex := header.Moov.Mvex.Trex
	// There is no default duration: Shaka reads a duration only from the chunk,
	// and drops a chunk without one.
	trex.DefaultSampleFlags = locmaf.SyncFlags
	if entry, ok := f.Entry.(*mp4.VisualSampleEntryBox); ok {
		trex.DefaultSampleFlags = locmaf.NonSyncFlags
		width := uint64(t.Width)
		if p := entry.Pasp; p != nil && p.HSpacing > 0 && p.VSpacing > 0 {
			width = min(width*uint64(p.HSpacing)/uint64(p.VSpacing), 0xffff)
		}
		trak.Tkhd.Width, trak.Tkhd.Height = mp4.Fixed32(width<<16), mp4.Fixed32(uint32(t.Height)<<16)
		trak.Tkhd.Matrix = f.Matrix
	}
	if t.Encrypted {
		for _, pssh := range f.PSSH {
			header.Moov.AddChild(pssh)
		}
	}
	var out bytes.Buffer
	if err := header.Encode(&out); err != nil {
		return nil, fmt.Errorf("its header cannot be written: %w", err)
	}
	return out.Bytes(), nil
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

// Reconfigured returns a new description of the track if a keyframe's parameter sets
// differ from the header's. Encoders change the picture's size in mid-stream this way.
func Reconfigured(t *media.Track, keyframe []byte) (_ media.Track, changed bool) {
	if t.Kind != media.Video || t.Encrypted {
		return media.Track{}, false
	}
	family := Family(t.Codec)
	spsType, hasSPS := map[string]byte{"avc": byte(avc.NALU_SPS), "hevc": byte(hevc.NALU_SPS)}[family]
	if hasSPS && !slices.ContainsFunc(nalUnits(family, keyframe, spsType), func(sps []byte) bool {
		return !bytes.Contains(t.Header, bytes.TrimRight(sps, "\x00"))
	}) {
		return media.Track{}, false
	}
	entry, err := EntryOfKeyframe(t.Codec[:4], keyframe)
	if err != nil {
		return media.Track{}, false
	}
	if e := entry.(*mp4.VisualSampleEntryBox); !hasSPS && int(e.Width) == t.Width && int(e.Height) == t.Height {
		return media.Track{}, false
	}
	f := Format{Entry: entry, Timescale: t.Timescale, SampleDuration: t.SampleDuration, Language: t.Language, Label: t.Label}
	first, _ := mp4.DecodeBox(0, bytes.NewReader(bmff.Find(t.Header, "moov", "trak")))
	if tkhd, ok := first.(*mp4.TkhdBox); ok {
		f.Matrix = tkhd.Matrix
	}
	next, err := NewTrack(f)
	return next, err == nil && !bytes.Equal(next.Header, t.Header)
}
