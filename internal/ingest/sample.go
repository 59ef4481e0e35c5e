package ingest

import (
	"io"
	"slices"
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

// readSample returns an entry's data and encryption. The caller adds the timing.
func (t *trak) readSample(input io.ReaderAt, i int) (s Sample, err error) {
	e := &t.entries[i]
	s.Data = make([]byte, e.size)
	if err := readFull(input, s.Data, e.offset); err != nil {
		return Sample{}, err
	}
	if s.Encryption, err = t.readEncryption(input, i); err != nil {
		return Sample{}, err
	}
	if t.inBand && t.accessOf(input, i) != accessNone {
		sets := t.descriptions[e.description].parameterSets()
		addParameterSets(&s, familyOf(t.main.track.Codec), sets)
		if s.Encryption != nil {
			s.Encryption.Subsamples = slices.Concat(t.leftClear(len(sets)).Subsamples, s.Encryption.Subsamples)
		}
	}
	return s, nil
}
