package protect

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/Eyevinn/mp4ff/avc"
	"github.com/Eyevinn/mp4ff/hevc"
	"github.com/Eyevinn/mp4ff/mp4"

	"github.com/playahead/playahead/internal/parse/bitstream"
)

const (
	lengthSize = 4
	// maxParameterSetID bounds the sets that a stream can make us store.
	maxParameterSetID = 255
)

var errParameterSetID = errors.New("a parameter set has an ID above 255")

// sliceParser is the videoParser of AVC and HEVC. It returns how many leading bytes of a NAL
// unit stay clear. It remembers the parameter sets that it sees, so sets sent in band (avc3,
// hev1) work too. Leaving too much clear is harmless, because decryption follows the subsamples.
type sliceParser func(unit []byte) (int, error)

func (clearBytes sliceParser) codedSpans(sample []byte) ([]span, error) {
	var spans []span
	for at, units := 0, 1; at < len(sample); units++ {
		if units > bitstream.MaxUnits {
			return nil, fmt.Errorf("it has more than %d NAL units", bitstream.MaxUnits)
		}
		if len(sample)-at < lengthSize || uint64(binary.BigEndian.Uint32(sample[at:])) > uint64(len(sample)-at-lengthSize) {
			return nil, errors.New("a NAL unit runs past the end of the sample")
		}
		start := at + lengthSize
		at = start + int(binary.BigEndian.Uint32(sample[at:]))
		if at-start < 2 {
			continue
		}
		header, err := clearBytes(sample[start:at])
		if err != nil {
			return nil, err
		}
		spans = append(spans, span{min(start+header, at), at})
	}
	return spans, nil
}

// withParameterSets gives the parser the parameter sets of a track's header.
func (clearBytes sliceParser) withParameterSets(sets [][]byte) (videoParser, error) {
	for _, set := range sets {
		if _, err := clearBytes(set); err != nil {
			return nil, fmt.Errorf("the header's parameter sets: %w", err)
		}
	}
	return clearBytes, nil
}

func newAVCParser(config *mp4.AvcCBox) (videoParser, error) {
	sequences, pictures := map[uint32]*avc.SPS{}, map[uint32]*avc.PPS{}
	return sliceParser(func(unit []byte) (int, error) {
		switch kind := avc.GetNaluType(unit[0]); {
		case kind == avc.NALU_SPS:
			sps, err := bitstream.AVCSequence(unit)
			return len(unit), store(sequences, sps, err, func() uint32 { return sps.ParameterID })
		case kind == avc.NALU_PPS:
			pps, err := bitstream.AVCPicture(unit, sequences)
			return len(unit), store(pictures, pps, err, func() uint32 { return pps.PicParameterSetID })
		case kind == 0 || !avc.IsVideoNaluType(kind):
			return len(unit), nil
		}
		return bitstream.AVCSliceHeaderSize(unit, sequences, pictures)
	}).withParameterSets(slices.Concat(config.SPSnalus, config.PPSnalus))
}

func newHEVCParser(config *mp4.HvcCBox) (videoParser, error) {
	sequences, pictures := map[uint32]*hevc.SPS{}, map[uint32]*hevc.PPS{}
	return sliceParser(func(unit []byte) (int, error) {
		baseLayer := unit[0]&1 == 0 && unit[1]>>3 == 0
		switch kind := hevc.GetNaluType(unit[0]); {
		case kind == hevc.NALU_SPS && baseLayer:
			sps, err := bitstream.HEVCSequence(unit)
			return len(unit), store(sequences, sps, err, func() uint32 { return uint32(sps.SpsID) })
		case kind == hevc.NALU_PPS && baseLayer:
			pps, err := bitstream.HEVCPicture(unit, sequences)
			return len(unit), store(pictures, pps, err, func() uint32 { return pps.PicParameterSetID })
		case !hevc.IsVideoNaluType(kind):
			return len(unit), nil
		}
		return bitstream.HEVCSliceHeaderSize(unit, sequences, pictures)
	}).withParameterSets(slices.Concat(config.GetNalusForType(hevc.NALU_SPS), config.GetNalusForType(hevc.NALU_PPS)))
}

// store remembers a parameter set, unless parsing it gave err.
func store[Set any](sets map[uint32]*Set, set *Set, err error, id func() uint32) error {
	if err != nil {
		return fmt.Errorf("parameter set: %w", err)
	}
	if id() > maxParameterSetID {
		return errParameterSetID
	}
	sets[id()] = set
	return nil
}
