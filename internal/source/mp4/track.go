package mp4

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/Eyevinn/mp4ff/mp4"
	"golang.org/x/text/language"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/source/naming"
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

// NewTrack builds a track and its header. The caller adds the bitrates, then
// has Arrange name the tracks of its source. The error says why browsers cannot
// play the format.
func NewTrack(f Format) (t media.Track, err error) {
	defer recoverAsError(&err)
	if f.Timescale == 0 {
		return media.Track{}, errors.New("its timescale is 0")
	}
	if t, err = describeEntry(f.Entry); err != nil {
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
	t.Set = naming.Set(&t)
	t.Header, err = buildHeader(&t, f)
	return t, err
}

func buildHeader(t *media.Track, f Format) ([]byte, error) {
	header := mp4.CreateEmptyInit()
	trak := header.AddEmptyTrack(f.Timescale, string(t.Kind), threeLetterLanguage(t.Language))
	trak.Mdia.Minf.Stbl.Stsd.AddChild(f.Entry)
	trex := header.Moov.Mvex.Trex
	// No default duration: Shaka reads it only from a chunk, and drops one that has none.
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
