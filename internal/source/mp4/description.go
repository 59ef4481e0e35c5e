package mp4

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/Eyevinn/mp4ff/hevc"
	"github.com/Eyevinn/mp4ff/mp4"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/source/codec"
	"github.com/playahead/playahead/internal/source/untrusted"
)

// description is one entry of a track's stsd box, rebuilt in the plain ISO form
// that browsers accept: QuickTime's layouts and private boxes are gone.
type description struct {
	entry   mp4.Box
	track   media.Track // only the fields that the entry gives
	tenc    *mp4.TencBox
	bitrate *mp4.BtrtBox
	// parameterSets are those of an AVC or HEVC entry, with length prefixes as in a sample.
	parameterSets []byte
	err           error // why samples with this description cannot be played
}

const (
	visualEntryFields = 78
	audioEntryFields  = 28
)

var keptInEntry = []string{
	"avcC", "hvcC", "av1C", "vpcC", "dvcC", "dvvC", "pasp", "colr", "clli", "mdcv", "SmDm", "CoLL",
	"esds", "dOps", "dfLa", "dac3", "dec3",
}

func parseDescription(kind media.Kind, b box) (desc description) {
	defer untrusted.Recover(&desc.err)
	if b.name != "encv" && b.name != "enca" && codec.Family(b.name) == "" {
		return description{err: codec.Unplayable(b.name)}
	}
	var fields int
	switch kind {
	case media.Video:
		fields = visualEntryFields
	case media.Audio:
		fields = audioFieldsLength(b.body)
	}
	if len(b.body) < fields {
		return description{err: errors.New("its sample description is cut short")}
	}

	var d decoder
	var children []mp4.Box
	bytesLeft := maxConfiguration
	kept := func(child box) box {
		bytesLeft -= len(child.raw)
		if bytesLeft < 0 {
			d.fail("its codec configuration has more than %d bytes", maxConfiguration)
			return box{}
		}
		return child.clone()
	}
	for child := range b.children(fields) {
		switch {
		case d.err != nil:
		case child.name == "wave":
			children = append(children, optional[mp4.Box](&d, kept(child.find("esds"))))
		case child.name == "btrt":
			desc.bitrate = optional[*mp4.BtrtBox](&decoder{}, child)
		case child.name == "sinf" && desc.tenc == nil:
			var sinf *mp4.SinfBox
			sinf, desc.tenc = parseProtection(&d, kept(child))
			children = append(children, sinf)
		case child.name == "colr" && bytes.HasPrefix(child.body, []byte("nclc")):
			children = append(children, isoColour(kept(child)))
		case child.name == "colr" && !bytes.HasPrefix(child.body, []byte("nclx")): // an ICC profile
		case slices.Contains(keptInEntry, child.name):
			children = append(children, optional[mp4.Box](&d, kept(child)))
		}
	}
	if d.err != nil {
		return description{err: d.err}
	}
	children = slices.DeleteFunc(children, func(child mp4.Box) bool { return child == nil })

	field := func(at int) uint16 { return binary.BigEndian.Uint16(b.body[at:]) }
	switch kind {
	case media.Video:
		entry := mp4.CreateVisualSampleEntryBox(b.name, field(24), field(26), nil)
		entry.CompressorName = ""
		for _, child := range children {
			entry.AddChild(child)
		}
		desc.entry, desc.parameterSets = entry, parameterSetsOf(entry)
		desc.track, desc.err = codec.Describe(entry)
	case media.Audio:
		entry := mp4.CreateAudioSampleEntryBox(b.name, field(16), 16, field(24), nil)
		for _, child := range children {
			entry.AddChild(child)
		}
		desc.entry = entry
		desc.track, desc.err = codec.Describe(entry)
		if desc.err == nil {
			codec.CorrectAudioEntry(entry, &desc.track)
		}
	}
	return desc
}

// audioFieldsLength allows for the fields that QuickTime's versions 1 and 2 add.
func audioFieldsLength(body []byte) int {
	if len(body) < audioEntryFields {
		return audioEntryFields
	}
	switch binary.BigEndian.Uint16(body[8:]) {
	case 1:
		// ISO's version 1 adds nothing: there a box follows at once.
		if h, err := parseBoxHeader(body[audioEntryFields:]); err != nil || !h.isPrintable() {
			return audioEntryFields + 16
		}
	case 2:
		return audioEntryFields + 36
	}
	return audioEntryFields
}

// isoColour converts QuickTime's colour box to ISO's. It returns nil if the box is cut short.
func isoColour(b box) mp4.Box {
	if len(b.body) < 10 {
		return nil
	}
	return &mp4.ColrBox{
		ColorType:               "nclx",
		ColorPrimaries:          binary.BigEndian.Uint16(b.body[4:]),
		TransferCharacteristics: binary.BigEndian.Uint16(b.body[6:]),
		MatrixCoefficients:      binary.BigEndian.Uint16(b.body[8:]),
	}
}

func parseProtection(d *decoder, b box) (*mp4.SinfBox, *mp4.TencBox) {
	frma := required[*mp4.FrmaBox](d, b, "frma")
	schm := required[*mp4.SchmBox](d, b, "schm")
	if d.err == nil && schm.SchemeType != "cenc" && schm.SchemeType != "cbcs" {
		d.fail("it is encrypted with %q, and browsers know only cenc and cbcs", schm.SchemeType)
	}
	tenc := required[*mp4.TencBox](d, b.find("schi"), "tenc")
	if d.err != nil {
		return nil, nil
	}
	if size := tenc.DefaultPerSampleIVSize; size != 0 && size != 8 && size != 16 {
		d.fail("its IVs have %d bytes", size)
	}
	schi, sinf := &mp4.SchiBox{}, &mp4.SinfBox{}
	schi.AddChild(tenc)
	sinf.AddChild(frma)
	sinf.AddChild(schm)
	sinf.AddChild(schi)
	return sinf, tenc
}

// mismatch says why samples of this description cannot play under main's header.
func (desc *description) mismatch(main *description) error {
	a, b := &desc.track, &main.track
	switch {
	case desc.err != nil:
		return desc.err
	case codec.Family(a.Codec) != codec.Family(b.Codec), a.Kind == media.Audio && a.Codec != b.Codec:
		return fmt.Errorf("its codec changes from %s to %s", b.Codec, a.Codec)
	case a.SampleRate != b.SampleRate || a.Channels != b.Channels:
		return fmt.Errorf("it changes from %d channels at %d Hz to %d at %d Hz", b.Channels, b.SampleRate, a.Channels, a.SampleRate)
	case desc.tenc != nil && main.tenc != nil && !bytes.Equal(desc.tenc.DefaultKID, main.tenc.DefaultKID):
		return errors.New("its encryption key changes")
	}
	return nil
}

func parameterSetsOf(e *mp4.VisualSampleEntryBox) []byte {
	var units [][]byte
	switch {
	case e.AvcC != nil:
		units = slices.Concat(e.AvcC.SPSnalus, e.AvcC.PPSnalus)
	case e.HvcC != nil:
		units = slices.Concat(e.HvcC.GetNalusForType(hevc.NALU_VPS), e.HvcC.GetNalusForType(hevc.NALU_SPS), e.HvcC.GetNalusForType(hevc.NALU_PPS))
	}
	var out []byte
	for _, unit := range units {
		out = append(binary.BigEndian.AppendUint32(out, uint32(len(unit))), unit...)
	}
	return out
}

// allowParameterSetsInBand renames an AVC or HEVC entry to say that samples carry parameter sets.
func (desc *description) allowParameterSetsInBand() {
	name, ok := map[string]string{"avc": "avc3", "hevc": "hev1"}[codec.Family(desc.track.Codec)]
	switch e, _ := desc.entry.(*mp4.VisualSampleEntryBox); {
	case !ok || e == nil:
	case e.Sinf != nil:
		e.Sinf.Frma.DataFormat = name
	default:
		e.SetType(name)
	}
}
