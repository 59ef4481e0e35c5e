package locmaf

import "github.com/playahead/playahead/internal/parse/bmff"

// Init is what the codec needs from a track's CMAF header.
type Init struct {
	TrackID   uint32
	Timescale uint32 // ticks per second, of every time and duration in a Chunk

	// The defaults of the trex box.
	DefaultDescriptionIndex uint32
	DefaultDuration         uint32
	DefaultSize             uint32
	DefaultFlags            uint32

	// Common Encryption, from the schm and tenc boxes.
	Protected bool
	Scheme    string // such as "cenc" or "cbcs"
	IVSize    uint8  // bytes of IV per sample; 0 where the IV is constant
}

// ParseInit reads a CMAF header (ftyp and moov) of exactly one track, and keeps
// none of it. The error is [ErrMalformed] or [ErrUnsupported].
func ParseInit(header []byte) (Init, error) {
	moov := bmff.Find(header, "moov")
	if moov == nil {
		return Init{}, malformed("the CMAF header has no whole moov")
	}
	if bmff.Count(moov, "trak") != 1 {
		return Init{}, unsupported("the CMAF header must have exactly one track")
	}
	trak := bmff.Find(moov, "trak")
	init := Init{
		TrackID:   afterTimestamps(bmff.Find(trak, "tkhd")),
		Timescale: afterTimestamps(bmff.Find(trak, "mdia", "mdhd")),
	}
	if init.TrackID == 0 || init.Timescale == 0 {
		return Init{}, malformed("the CMAF header has no track ID or no timescale")
	}
	if !init.readDefaults(bmff.Find(moov, "mvex")) {
		return Init{}, unsupported("the track has no trex box, so it is not fragmented")
	}
	if stsd := bmff.Find(trak, "mdia", "minf", "stbl", "stsd"); len(stsd) > 8 {
		if err := init.readProtection(stsd[8:]); err != nil {
			return Init{}, err
		}
	}
	return init, nil
}

// afterTimestamps returns the field that follows the creation and modification
// times of a tkhd or an mdhd, or 0.
func afterTimestamps(body []byte) uint32 {
	at := 12
	if len(body) > 0 && body[0] == 1 {
		at = 20
	}
	if len(body) < at+4 {
		return 0
	}
	return bmff.Uint32(body[at:])
}

func (init *Init) readDefaults(mvex []byte) bool {
	for box, rest := bmff.Next(mvex); box != nil; box, rest = bmff.Next(rest) {
		if trex := box.Body(); box.Is("trex") && len(trex) >= 24 && bmff.Uint32(trex[4:]) == init.TrackID {
			init.DefaultDescriptionIndex = bmff.Uint32(trex[8:])
			init.DefaultDuration = bmff.Uint32(trex[12:])
			init.DefaultSize = bmff.Uint32(trex[16:])
			init.DefaultFlags = bmff.Uint32(trex[20:])
			return true
		}
	}
	return false
}

// readProtection reads the first protected sample entry. A track with a clear lead also has a clear entry.
func (init *Init) readProtection(entries []byte) error {
	for entry, rest := bmff.Next(entries); entry != nil && !init.Protected; entry, rest = bmff.Next(rest) {
		if string(entry[4:7]) != "enc" {
			continue
		}
		fixedFields := 8
		if entry.Is("encv") {
			fixedFields = 78
		} else if entry.Is("enca") {
			fixedFields = 28
		}
		body := entry.Body()
		sinf := bmff.Find(body[min(fixedFields, len(body)):], "sinf")
		schm, tenc := bmff.Find(sinf, "schm"), bmff.Find(sinf, "schi", "tenc")
		if len(tenc) < 8 || !validIVSize(uint64(tenc[7])) {
			return malformed("the encrypted sample entry has no valid tenc")
		}
		init.Protected, init.IVSize = tenc[6] == 1, tenc[7]
		if len(schm) >= 8 {
			init.Scheme = string(schm[4:8])
		}
	}
	return nil
}
