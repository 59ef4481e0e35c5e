package protect

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"

	"github.com/Eyevinn/mp4ff/mp4"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/parse/bmff"
	"github.com/playahead/playahead/locmaf"
)

const maxHeaderSize = 1 << 20

// TrackInfo has what CPIX usage rules may ask about a track and its CMAF header does
// not say. A zero field is unknown, which is an error only if a rule needs the field.
type TrackInfo struct {
	// Name is what a LabelFilter matches.
	Name      string
	Bitrate   int64
	Framerate float64
}

// Protect prepares one track, given its CMAF header, which it does not modify.
// Call it again, for a new Track, whenever the header changes. The header must be
// built by a source of ours, because mp4ff reads it whole with no limit on nesting.
//
// Clear audio and video are encrypted if the service has a scheme. Input that
// is already encrypted keeps its header and samples, and is only described.
// Anything else passes through.
func (p *Protector) Protect(header []byte, info TrackInfo) (track *Track, err error) {
	defer recoverAsError(&err, "the CMAF header is damaged")
	init, err := locmaf.ParseInit(header)
	if err != nil {
		return nil, err
	}
	handler := bmff.Find(header, "moov", "trak", "mdia", "hdlr")
	isOtherKind := len(handler) >= 12 && string(handler[8:12]) != "vide" && string(handler[8:12]) != "soun"
	if !init.Protected && (p.scheme == "" || isOtherKind) {
		return &Track{Header: header}, nil
	}
	if len(header) > maxHeaderSize {
		return nil, errors.New("the CMAF header is larger than 1 MiB")
	}
	file, err := mp4.DecodeFile(bytes.NewReader(header))
	if err != nil {
		return nil, fmt.Errorf("the CMAF header is damaged: %w", err)
	}
	if init.Protected {
		return p.describe(header, file.Moov, init.Scheme)
	}
	return p.encrypt(header, file, info)
}

// describe returns the catalog's description of a track that arrived encrypted.
func (p *Protector) describe(header []byte, moov *mp4.MoovBox, scheme string) (*Track, error) {
	if scheme != CENC && scheme != CBCS {
		return nil, fmt.Errorf("the input is encrypted with %q; only cenc and cbcs can be played", scheme)
	}
	var id keyID
	for _, entry := range moov.Trak.Mdia.Minf.Stbl.Stsd.Children {
		if sinf := sinfOf(entry); sinf != nil && sinf.Schi.Tenc.DefaultIsProtected == 1 {
			id = keyID(sinf.Schi.Tenc.DefaultKID)
			break
		}
	}
	var systems []system
	key := p.service.find(id)
	if key != nil {
		systems = usable(key.systems, scheme)
	}
	for box, rest := bmff.Next(bmff.Find(header, "moov")); box != nil; box, rest = bmff.Next(rest) {
		if !box.Is("pssh") {
			continue
		}
		s, err := parsePSSH(box)
		if err != nil {
			return nil, fmt.Errorf("the input is encrypted, and %w", err)
		}
		systems = mergeSystem(systems, s)
	}
	// Without an entry, the catalog would say that the track is clear.
	systems = usable(systems, scheme)
	if len(systems) == 0 {
		systems = []system{clearKeySystem(id, false)}
	}
	if key != nil {
		p.license(key)
	}
	return newTrack(header, id, scheme, systems), nil
}

// mergeSystem adds a system from a header to the operator's systems. The operator's values win.
func mergeSystem(systems []system, fromHeader system) []system {
	i := indexOfSystem(systems, fromHeader.SystemID)
	if i < 0 {
		return append(systems, fromHeader)
	}
	if systems[i].PSSH == nil {
		systems[i].PSSH = fromHeader.PSSH
	}
	systems[i].LicenseURL = cmp.Or(systems[i].LicenseURL, fromHeader.LicenseURL)
	return systems
}

func sinfOf(entry mp4.Box) *mp4.SinfBox {
	switch e := entry.(type) {
	case *mp4.VisualSampleEntryBox:
		return e.Sinf
	case *mp4.AudioSampleEntryBox:
		return e.Sinf
	}
	return nil
}

// sampleEntry is what audio and video sample entries have in common.
type sampleEntry interface {
	Type() string
	SetType(string)
	AddChild(mp4.Box)
}

func (p *Protector) encrypt(header []byte, file *mp4.File, info TrackInfo) (_ *Track, err error) {
	entries := file.Moov.Trak.Mdia.Minf.Stbl.Stsd.Children
	if len(entries) != 1 || sinfOf(entries[0]) != nil {
		return nil, errors.New("only a track with one clear sample entry can be encrypted")
	}
	e := &encrypter{scheme: p.scheme, key: p.own}
	t := traits{TrackInfo: info}
	switch entry := entries[0].(type) {
	case *mp4.VisualSampleEntryBox:
		t.kind, t.pixels = media.Video, int(entry.Width)*int(entry.Height)
		e.video, err = newVideoParser(entry)
	case *mp4.AudioSampleEntryBox:
		t.kind, t.channels = media.Audio, int(entry.ChannelCount)
	default:
		err = fmt.Errorf("the codec %q cannot be encrypted", entry.Type())
	}
	if err == nil && p.cpix != nil {
		e.key, err = p.cpix.keyFor(t)
	}
	if err != nil {
		return nil, err
	}
	if e.key == nil {
		return &Track{Header: header}, nil
	}
	e.start()
	systems := usable(e.key.systems, e.scheme)
	header, err = writeProtected(file, entries[0].(sampleEntry), t.kind, e, systems)
	if err != nil {
		return nil, fmt.Errorf("cannot write the protected CMAF header: %w", err)
	}
	track := newTrack(header, e.key.id, e.scheme, systems)
	track.encrypter = e
	p.license(e.key)
	return track, nil
}

// writeProtected encodes the header with its protection boxes. It does not use
// mp4.InitProtect, which refuses AV1 whose sequence header is only in the samples.
func writeProtected(file *mp4.File, entry sampleEntry, kind media.Kind, e *encrypter, systems []system) ([]byte, error) {
	var sinf mp4.SinfBox
	var schi mp4.SchiBox
	schi.AddChild(&e.tenc)
	sinf.AddChild(&mp4.FrmaBox{DataFormat: entry.Type()})
	sinf.AddChild(&mp4.SchmBox{SchemeType: e.scheme, SchemeVersion: 0x10000})
	sinf.AddChild(&schi)
	entry.AddChild(&sinf)
	entry.SetType(map[media.Kind]string{media.Video: "encv", media.Audio: "enca"}[kind])
	for _, s := range systems {
		if s.PSSH == nil {
			continue
		}
		pssh, err := mp4.DecodeBox(0, bytes.NewReader(s.PSSH))
		if err != nil {
			return nil, err
		}
		file.Moov.AddChild(pssh)
	}
	var out bytes.Buffer
	for _, box := range file.Children {
		if err := box.Encode(&out); err != nil {
			return nil, err
		}
	}
	return out.Bytes(), nil
}

// recoverAsError, when deferred, turns a panic of mp4ff on bad input into an error.
func recoverAsError(err *error, what string) {
	if cause := recover(); cause != nil {
		*err = fmt.Errorf("%s: %v", what, cause)
	}
}
