package mp4

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"math"

	"github.com/Eyevinn/mp4ff/mp4"

	"github.com/playahead/playahead/internal/media"
)

// span locates a sample's IV and subsample map in the input. They are read
// only with the sample, to keep the index of a long file small.
type span struct {
	offset int64
	size   uint32
}

const subsampleSize = 6

var errEncryptionData = errors.New("its encryption data is damaged or missing")

// indexAuxiliary locates the encryption data of entries[first:], given their stbl
// or traf box. The offsets in saio count from base. There is either one offset for
// all samples, or one for each run; runs has the number of samples in each run.
func (t *trak) indexAuxiliary(parent box, first int, base int64, runs []int) error {
	if t.main.tenc == nil {
		return nil
	}
	if changesKey(parent, t.main.tenc) {
		return errors.New("its encryption key changes")
	}
	t.auxiliary = append(t.auxiliary, make([]span, len(t.entries)-first)...)
	spans := t.auxiliary[first:]
	if parent.find("saiz").exists() && parent.find("saio").exists() && !parent.find("senc").exists() {
		return locateBySaio(parent, spans, base, runs)
	}
	senc := parent.find("senc")
	hasSubsamples := senc.uint32At(0)&2 != 0
	at := 8
	for i, e := range t.entries[first:] {
		tenc := t.descriptions[e.description].tenc
		if tenc == nil {
			continue
		}
		size := int(tenc.DefaultPerSampleIVSize)
		if hasSubsamples {
			if at+size+2 > len(senc.body) {
				return errEncryptionData
			}
			size += 2 + subsampleSize*int(binary.BigEndian.Uint16(senc.body[at+size:]))
		}
		if size > 0 && at+size > len(senc.body) {
			return errEncryptionData
		}
		spans[i] = span{senc.bodyOffset() + int64(at), uint32(size)}
		at += size
	}
	return nil
}

func locateBySaio(parent box, spans []span, base int64, runs []int) error {
	var d decoder
	saiz := required[*mp4.SaizBox](&d, parent, "saiz")
	saio := required[*mp4.SaioBox](&d, parent, "saio")
	if d.err != nil {
		return d.err
	}
	if len(saio.Offset) == 1 {
		runs = []int{len(spans)}
	}
	if len(saio.Offset) != len(runs) || int64(saiz.SampleCount) < int64(len(spans)) {
		return errEncryptionData
	}
	i := 0
	for run, count := range runs {
		offset := base + saio.Offset[run]
		for range count {
			size := saiz.DefaultSampleInfoSize
			if size == 0 {
				size = saiz.SampleInfo[i]
			}
			spans[i] = span{offset, uint32(size)}
			offset += int64(size)
			i++
		}
	}
	return nil
}

// changesKey reports whether a sample group overrides the track's key, which LOCMAF cannot
// carry. Some packagers write a group that only repeats the key, and that is allowed.
func changesKey(parent box, tenc *mp4.TencBox) bool {
	for child := range parent.children(0) {
		if child.name == "sgpd" && len(child.body) >= 16 && string(child.body[4:8]) == "seig" {
			if entries := child.uint32At(12); entries > 1 || entries == 1 && !bytes.Contains(child.body, tenc.DefaultKID) {
				return true
			}
		}
	}
	return false
}

// readEncryption returns nil for a clear track.
func (t *trak) readEncryption(input io.ReaderAt, i int) (*media.Encryption, error) {
	if t.main.tenc == nil {
		return nil, nil
	}
	e := &t.entries[i]
	tenc := t.descriptions[e.description].tenc
	if tenc == nil {
		return t.leftClear(int(e.size)), nil
	}
	data := make([]byte, t.auxiliary[i].size)
	ivSize := int(tenc.DefaultPerSampleIVSize)
	if readFull(input, data, t.auxiliary[i].offset) != nil || len(data) < ivSize {
		return nil, errEncryptionData
	}
	result := &media.Encryption{IV: data[:ivSize:ivSize]}
	if len(data) < ivSize+2 {
		return result, nil
	}
	var covered int64
	for rest := data[ivSize+2:]; len(rest) >= subsampleSize; rest = rest[subsampleSize:] {
		s := media.Subsample{Clear: binary.BigEndian.Uint16(rest), Protected: binary.BigEndian.Uint32(rest[2:])}
		covered += int64(s.Clear) + int64(s.Protected)
		result.Subsamples = append(result.Subsamples, s)
	}
	if len(result.Subsamples) > 0 && covered != int64(e.size) {
		return nil, errEncryptionData
	}
	return result, nil
}

// leftClear describes size unencrypted bytes in an encrypted track, such as a clear
// lead, or silence or parameter sets that we add. It returns nil for a clear track.
func (t *trak) leftClear(size int) *media.Encryption {
	if t.main.tenc == nil {
		return nil
	}
	result := &media.Encryption{IV: make([]byte, t.main.tenc.DefaultPerSampleIVSize)}
	for ; size > 0; size -= math.MaxUint16 {
		result.Subsamples = append(result.Subsamples, media.Subsample{Clear: uint16(min(size, math.MaxUint16))})
	}
	return result
}
