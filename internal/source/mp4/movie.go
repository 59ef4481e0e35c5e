package mp4

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/Eyevinn/mp4ff/mp4"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/source/codec"
)

// movie is a parsed moov box, and the samples indexed so far.
type movie struct {
	traks       []*trak
	pssh        []*mp4.PsshBox
	fragmented  bool
	samplesLeft int // how many more samples may be indexed
}

// trak is a track as the input has it.
type trak struct {
	id              uint32
	kind            media.Kind // empty for a kind that is not read
	leftOut         error      // why it cannot be played
	timescale       uint32
	matrix          [9]int32
	language, label string
	descriptions    []description
	main            *description // the description that goes in our header
	inBand          bool         // keyframes get their description's parameter sets
	edit            edit
	trex            *mp4.TrexBox

	entries []entry // in decode order
	// auxiliary is parallel to entries in an encrypted track.
	auxiliary      []span
	events         map[int][]media.Event // by index of entry
	nextDecodeTime int64
	sawFragment    bool
	jumps          int64 // the sum of the jumps in time that were closed
}

// entry locates a sample.
type entry struct {
	offset, decodeTime int64
	size, duration     uint32
	compositionOffset  int32
	description        uint8 // index into descriptions
	flaggedSync        bool
	missing            bool         // the file ends before the sample's data
	access             codec.Access // cached by accessOf
}

func (e *entry) presentationTime() int64 { return e.decodeTime + int64(e.compositionOffset) }

// edit is an edit list reduced to one segment: after delay, the media from start to end is shown.
type edit struct {
	delay      time.Duration
	start, end int64
	trims      bool // there was an edit list
	hasCuts    bool // the list had more segments, which are ignored
}

// shown converts a media time to the movie's timeline.
func (t *trak) shown(mediaTime int64) time.Duration {
	return t.edit.delay + media.ToDuration(mediaTime-t.edit.start, t.timescale)
}

func (t *trak) String() string {
	return fmt.Sprintf("%s %d", cmp.Or(string(t.kind), "track"), t.id)
}

func parseMovie(moov box, mostSamples int) (*movie, error) {
	var d decoder
	mvhd := required[*mp4.MvhdBox](&d, moov, "mvhd")
	if d.err != nil {
		return nil, d.err
	}
	m := &movie{fragmented: moov.find("mvex").exists(), samplesLeft: mostSamples}
	var psshBytes int
	for child := range moov.children(0) {
		switch child.name {
		case "pssh":
			psshBytes += len(child.raw)
			if len(m.pssh) == maxPSSHBoxes || psshBytes > maxPSSHBytes {
				return nil, fmt.Errorf("it has more than %d pssh boxes, or more than %d bytes of them", maxPSSHBoxes, maxPSSHBytes)
			}
			if pssh := optional[*mp4.PsshBox](&decoder{}, child.clone()); pssh != nil {
				m.pssh = append(m.pssh, pssh)
			}
		case "trak":
			if len(m.traks) == media.MaxTracks {
				return nil, fmt.Errorf("it has more than %d tracks", media.MaxTracks)
			}
			t := &trak{}
			t.leftOut = m.parseTrak(t, child, max(mvhd.Timescale, 1))
			m.traks = append(m.traks, t)
		}
	}
	for child := range moov.find("mvex").children(0) {
		if child.name != "trex" {
			continue
		}
		if trex := optional[*mp4.TrexBox](&d, child); trex != nil {
			if t := m.trak(trex.TrackID); t != nil {
				t.trex = trex
			}
		}
	}
	return m, d.err
}

func (m *movie) trak(id uint32) *trak {
	for _, t := range m.traks {
		if t.id == id {
			return t
		}
	}
	return nil
}

// playable returns the tracks that are not left out.
func (m *movie) playable() []*trak {
	return slices.DeleteFunc(slices.Clone(m.traks), func(t *trak) bool { return t.leftOut != nil })
}

// reportLeftOut logs a line for each track that is left out. If every track is
// left out, it returns the reasons as an error instead.
func (m *movie) reportLeftOut(log *slog.Logger) error {
	anyPlays := len(m.playable()) > 0
	var reasons []string
	for _, t := range m.traks {
		switch {
		case t.leftOut == nil:
		case anyPlays:
			log.Warn("leaving out a track", "track", t.String(), "why", t.leftOut.Error())
		default:
			reasons = append(reasons, fmt.Sprintf("%s: %v", t, t.leftOut))
		}
	}
	switch {
	case anyPlays:
		return nil
	case len(reasons) == 0:
		return errors.New("it has no tracks")
	}
	return fmt.Errorf("it has no track that can be played (%s)", strings.Join(reasons, "; "))
}

func (m *movie) parseTrak(t *trak, b box, movieTimescale uint32) error {
	var d decoder
	tkhd := required[*mp4.TkhdBox](&d, b, "tkhd")
	if d.err != nil {
		return d.err
	}
	t.id, t.matrix = tkhd.TrackID, tkhd.Matrix
	mdia := b.find("mdia")
	mdhd := required[*mp4.MdhdBox](&d, mdia, "mdhd")
	hdlr := required[*mp4.HdlrBox](&d, mdia, "hdlr")
	if d.err != nil {
		return d.err
	}
	switch hdlr.HandlerType {
	case "vide":
		t.kind = media.Video
	case "soun":
		t.kind = media.Audio
	case "text", "sbtl", "subt", "clcp":
		return errors.New("subtitles and chapters are not carried")
	case "tmcd":
		return errors.New("timecode is not carried")
	default:
		return fmt.Errorf("data of type %q is not carried", hdlr.HandlerType)
	}
	t.timescale = mdhd.Timescale
	if t.timescale == 0 {
		return errors.New("its timescale is 0")
	}
	t.language, t.label = trakLanguage(mdia, mdhd), trakLabel(b, hdlr)
	t.edit = parseEdit(optional[*mp4.ElstBox](&d, b.find("edts", "elst")), movieTimescale, t.timescale)
	if m.fragmented {
		t.edit.end = math.MaxInt64 // it was written before the length was known
	}
	stbl := mdia.find("minf", "stbl")
	if err := cmp.Or(d.err, t.parseDescriptions(stbl.find("stsd"))); err != nil {
		return err
	}
	return m.indexTable(t, stbl)
}

// parseDescriptions reads the sample entries and picks the main one. It prefers an encrypted
// entry, beside which a clear entry is only a clear lead, and then the largest picture.
func (t *trak) parseDescriptions(stsd box) error {
	for child := range stsd.children(8) {
		if len(t.descriptions) == math.MaxUint8 {
			return fmt.Errorf("it has more than %d sample descriptions", math.MaxUint8)
		}
		t.descriptions = append(t.descriptions, parseDescription(t.kind, child))
	}
	if len(t.descriptions) == 0 {
		return errors.New("it has no sample description")
	}
	t.main = &t.descriptions[0]
	if t.main.err != nil {
		return t.main.err
	}
	rank := func(desc *description) int64 {
		pixels := int64(desc.track.Width) * int64(desc.track.Height)
		if desc.tenc != nil {
			return pixels + 1<<32
		}
		return pixels
	}
	for i := range t.descriptions {
		desc := &t.descriptions[i]
		desc.err = desc.mismatch(t.main)
		if desc.err != nil {
			continue
		}
		t.inBand = t.inBand || !bytes.Equal(desc.parameterSets, t.main.parameterSets)
		if rank(desc) > rank(t.main) {
			t.main = desc
		}
	}
	if t.inBand {
		t.main.allowParameterSetsInBand()
	}
	return nil
}

func parseEdit(elst *mp4.ElstBox, movieTimescale, timescale uint32) edit {
	const longest = 1 << 55
	e := edit{end: math.MaxInt64}
	if elst == nil {
		return e
	}
	for _, segment := range elst.Entries {
		length := int64(min(segment.SegmentDuration, longest))
		switch {
		case segment.MediaTime < 0 && !e.trims:
			e.delay = min(e.delay+media.ToDuration(length, movieTimescale), longest)
		case segment.MediaTime < 0:
		case e.trims:
			e.end, e.hasCuts = math.MaxInt64, true
		default:
			e.start, e.trims = min(segment.MediaTime, maxMediaTime), true
			if length > 0 {
				e.end = e.start + media.Rescale(length, movieTimescale, timescale)
			}
		}
	}
	return e
}

func trakLanguage(mdia box, mdhd *mp4.MdhdBox) string {
	const longest = 100
	if elng := optional[*mp4.ElngBox](&decoder{}, mdia.find("elng")); elng != nil && len(elng.Language) <= longest {
		return elng.Language
	}
	// QuickTime gives languages numbers. This is the start of its list.
	quickTime := strings.Fields("en fr de it nl sv es da pt no he ja ar fi el is mt tr hr zh ur hi th ko lt pl hu et lv")
	if int(mdhd.Language) < len(quickTime) {
		return quickTime[mdhd.Language]
	}
	return mdhd.GetLanguage()
}

// trakLabel returns the title that a person gave the track. Some tools keep the
// title in the handler's name, but most write boilerplate there, which is ignored.
func trakLabel(b box, hdlr *mp4.HdlrBox) string {
	const longest = 100
	title := string(b.find("udta", "name").body)
	if title == "" {
		title = hdlr.Name
		for _, boilerplate := range []string{"handle", "media", "audio", "sound", "video", "gpac", "gopro", "#", "@"} {
			if strings.Contains(strings.ToLower(title), boilerplate) {
				return ""
			}
		}
	}
	printable := strings.Map(func(r rune) rune {
		if !unicode.IsGraphic(r) || r == unicode.ReplacementChar {
			return -1
		}
		return r
	}, title[:min(len(title), longest)])
	return strings.TrimSpace(printable)
}

// trackOf describes the trak with the timing that its samples will be given.
func (m *movie) trackOf(t *trak, timescale, sampleDuration uint32) (media.Track, error) {
	return codec.NewTrack(codec.Format{
		Entry: t.main.entry, Timescale: timescale, SampleDuration: sampleDuration,
		Matrix: t.matrix, Language: t.language, Label: t.label, PSSH: m.pssh,
	})
}

// usualDuration returns the median step in decode time between the first samples,
// or 0. The stated durations are less reliable, because ffmpeg writes 0 for some.
func (t *trak) usualDuration() uint32 {
	var steps []uint32
	for i, e := range t.entries[:min(len(t.entries), 1000)] {
		step := int64(e.duration)
		if i+1 < len(t.entries) {
			step = t.entries[i+1].decodeTime - e.decodeTime
		}
		if step > 0 {
			steps = append(steps, uint32(min(step, math.MaxInt32)))
		}
	}
	return median(steps)
}

// median returns 0 for no values. It sorts values in place.
func median(values []uint32) uint32 {
	if len(values) == 0 {
		return 0
	}
	slices.Sort(values)
	return values[len(values)/2]
}
