package mp4

import (
	"encoding/binary"
	"io"
	"slices"

	"github.com/Eyevinn/mp4ff/avc"
	"github.com/Eyevinn/mp4ff/hevc"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/source/codec"
)

func readFull(input io.ReaderAt, into []byte, offset int64) error {
	if len(into) == 0 {
		return nil
	}
	n, err := input.ReadAt(into, offset)
	switch {
	case n == len(into):
		return nil
	case err == io.EOF:
		return io.ErrUnexpectedEOF
	}
	return err
}

// readSample returns an entry's data and encryption. The caller adds the timing,
// and any parameter sets.
func (t *trak) readSample(input io.ReaderAt, i int) (s media.Sample, err error) {
	e := &t.entries[i]
	s.Data = make([]byte, e.size)
	if err := readFull(input, s.Data, e.offset); err != nil {
		return media.Sample{}, err
	}
	s.Encryption, err = t.readEncryption(input, i)
	if err != nil {
		return media.Sample{}, err
	}
	return s, nil
}

// parameterSetsFor returns the parameter sets that must be added to entry i, if any.
func (t *trak) parameterSetsFor(input io.ReaderAt, i int) []byte {
	if !t.inBand || t.accessOf(input, i) == codec.AccessNone {
		return nil
	}
	return t.descriptions[t.entries[i].description].parameterSets
}

// addParameterSets inserts sets at the start of a frame, after its access unit delimiter if it has one.
func (t *trak) addParameterSets(s *media.Sample, sets []byte) {
	if len(sets) == 0 {
		return
	}
	at, family := 0, codec.Family(t.main.track.Codec)
	if len(s.Data) > 8 && (family == "avc" && avc.GetNaluType(s.Data[4]) == avc.NALU_AUD ||
		family == "hevc" && hevc.GetNaluType(s.Data[4]) == hevc.NALU_AUD) {
		at = 4 + int(min(binary.BigEndian.Uint32(s.Data), 3))
	}
	s.Data = slices.Concat(s.Data[:at], sets, s.Data[at:])
	if s.Encryption != nil {
		s.Encryption.Subsamples = slices.Concat(t.leftClear(len(sets)).Subsamples, s.Encryption.Subsamples)
	}
}

// accessOf classifies entry i, and caches the result.
func (t *trak) accessOf(input io.ReaderAt, i int) codec.Access {
	e := &t.entries[i]
	if e.access == codec.AccessUnknown {
		e.access = codec.Classify(codec.Family(t.main.track.Codec), io.NewSectionReader(input, e.offset, int64(e.size)), e.flaggedSync)
	}
	return e.access
}
