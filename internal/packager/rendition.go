package packager

import (
	"errors"
	"fmt"
	"strings"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/parse/bmff"
	"github.com/playahead/playahead/internal/protect"
	"github.com/playahead/playahead/locmaf"
)

// Packaging is a way to encode chunks as objects, named as on the command line.
type Packaging string

// The packagings.
const (
	LOCMAF   Packaging = "locmaf" // version 0.3
	LOCMAF02 Packaging = "locmaf-0.2"
	CMAF     Packaging = "cmaf"
)

// Check fails for a name that is none of the packagings.
func (p Packaging) Check() error {
	_, err := p.locmafVersion()
	return err
}

// locmafVersion is empty for CMAF.
func (p Packaging) locmafVersion() (string, error) {
	switch p {
	case LOCMAF:
		return locmaf.Version03, nil
	case LOCMAF02:
		return locmaf.Version02, nil
	case CMAF:
		return "", nil
	}
	return "", fmt.Errorf("there is no packaging %q, only %s, %s and %s", string(p), LOCMAF, LOCMAF02, CMAF)
}

// Rendition is a source's track as it is published, with the protected header if any.
type Rendition struct {
	media.Track
	// AltGroup is shared by the renditions of a switching set. It counts from 1.
	AltGroup         int
	ObjectsPerSecond float64
	// Encodings are in the order of Options.Packagings.
	Encodings []Encoding

	protection *protect.Track // nil without a Protector
}

// Encoding is one packaging of a rendition: one MOQT track.
type Encoding struct {
	Packaging Packaging
	TrackName string

	init    locmaf.Init
	options locmaf.Options
}

// Encoder appends the object for each chunk of one group, in order, to dst.
type Encoder func(dst []byte, c *locmaf.Chunk) ([]byte, error)

// NewEncoder returns an encoder for one group. It is cheap.
func (e Encoding) NewEncoder() Encoder {
	if e.Packaging == CMAF {
		return func(dst []byte, c *locmaf.Chunk) ([]byte, error) { return c.AppendCMAF(dst, &e.init) }
	}
	encoder, err := locmaf.NewEncoder(e.init, e.options)
	if err != nil {
		return func(dst []byte, _ *locmaf.Chunk) ([]byte, error) { return dst, err }
	}
	if e.Packaging == LOCMAF02 {
		return droppingBoxes(encoder)
	}
	return encoder.Encode
}

// droppingBoxes drops a chunk's first boxes until version 0.2 can carry the chunk,
// since an error would cost the rest of the group. The first boxes are prft boxes:
// 0.2 carries only one, and with QUIC's varints only if its date is plausible.
func droppingBoxes(encoder *locmaf.Encoder) Encoder {
	return func(dst []byte, c *locmaf.Chunk) ([]byte, error) {
		shorter := *c
		for {
			object, err := encoder.Encode(dst, &shorter)
			if len(shorter.Boxes) == 0 || !errors.Is(err, locmaf.ErrUnsupported) {
				return object, err
			}
			_, shorter.Boxes = bmff.Next(shorter.Boxes)
		}
	}
}

// WithQUICVarints returns the encoding for a session of MOQT draft 16, and whether
// its objects differ from draft 18's. Only the objects of LOCMAF 0.2 differ.
func (e Encoding) WithQUICVarints() (_ Encoding, differs bool) {
	e.options.QUICVarints = e.Packaging == LOCMAF02
	return e, e.options.QUICVarints
}

func newRendition(t media.Track, altGroup int, o Options) (Rendition, error) {
	if t.Name == "" || strings.Contains(t.Name, "/") {
		return Rendition{}, errors.New("its name is empty or has a '/'")
	}
	if t.Kind != media.Video && t.Kind != media.Audio {
		return Rendition{}, fmt.Errorf("it is of the kind %q, and only video and audio can be packaged", t.Kind)
	}
	var protection *protect.Track
	if o.Protector != nil {
		var err error
		label, _, _ := strings.Cut(t.Name, ".") // a track that replaces another has a suffix
		info := protect.TrackInfo{Name: label, Bitrate: int64(t.AvgBitrate), Framerate: t.FrameRate}
		protection, err = o.Protector.Protect(t.Header, info)
		if err != nil {
			return Rendition{}, err
		}
		t.Header = protection.Header
	}
	init, err := locmaf.ParseInit(t.Header)
	if err != nil {
		return Rendition{}, err
	}
	if t.Timescale == 0 || t.Timescale != init.Timescale {
		return Rendition{}, fmt.Errorf("its timescale is %d, but its header says %d", t.Timescale, init.Timescale)
	}
	t.Encrypted = init.Protected
	r := Rendition{Track: t, AltGroup: altGroup, ObjectsPerSecond: t.FrameRate, protection: protection}
	if t.FrameRate == 0 && t.SampleDuration > 0 {
		r.ObjectsPerSecond = float64(t.Timescale) / float64(t.SampleDuration)
	}
	for _, packaging := range o.Packagings {
		version, err := packaging.locmafVersion()
		if err != nil {
			return Rendition{}, err
		}
		e := Encoding{Packaging: packaging, TrackName: t.Name, init: init, options: locmaf.Options{Version: version, PredictIVs: packaging == LOCMAF02}}
		if packaging != LOCMAF {
			e.TrackName += "." + string(packaging)
		}
		r.Encodings = append(r.Encodings, e)
	}
	return r, nil
}
