package locmaf

// The versions, as a catalog's locmafVersion spells them.
const (
	Version03 = "0.3"
	Version02 = "0.2"
)

// Options configure an [Encoder] or a [Decoder]. Both ends must agree on
// Version and QUICVarints.
type Options struct {
	// Version is the track's locmafVersion. It has no default.
	Version string

	// QUICVarints makes version 0.2 use QUIC's varint, as MOQT draft 16 does,
	// instead of the vi64 of draft 18. Version 0.3 always uses vi64.
	QUICVarints bool

	// StrictCMF2 makes an encoder send the four tfhd defaults in every full
	// header, and a decoder set [Chunk.ExplicitDefaults].
	StrictCMF2 bool

	// PredictIVs lets a version 0.2 encoder leave out of delta headers the cenc
	// IVs that follow the counter rule. A decoder always derives them.
	PredictIVs bool
}

// track is what an encoder and a decoder know before the first object.
type track struct {
	init Init
	varints
	v02    bool
	strict bool
	// counterIVs is set where an IV that is not sent is derived, not inherited.
	counterIVs bool
}

func newTrack(init Init, o Options) (track, error) {
	v02 := o.Version == Version02
	if !v02 && o.Version != Version03 {
		return track{}, unsupported(`version "` + o.Version + `" (known: 0.3 and 0.2)`)
	}
	if v02 && init.Protected && init.Scheme != "cenc" && init.Scheme != "cbcs" {
		return track{}, unsupported("version 0.2 carries the protection schemes cenc and cbcs only")
	}
	return track{
		init:       init,
		varints:    varints{quic: v02 && o.QUICVarints},
		v02:        v02,
		strict:     o.StrictCMF2,
		counterIVs: v02 && init.Protected && init.Scheme == "cenc",
	}, nil
}
