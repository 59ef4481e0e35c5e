package codec

import (
	"cmp"
	"encoding/binary"
	"errors"

	"github.com/Eyevinn/mp4ff/av1"
	"github.com/Eyevinn/mp4ff/avc"
	"github.com/Eyevinn/mp4ff/hevc"
	"github.com/Eyevinn/mp4ff/mp4"
	"github.com/Eyevinn/mp4ff/vp9"

	"github.com/playahead/playahead/internal/parse/bitstream"
	"github.com/playahead/playahead/internal/source/untrusted"
)

// EntryOfRecord returns the sample entry "avc1" or "hvc1" for a decoder configuration record.
func EntryOfRecord(format string, record []byte) (_ mp4.Box, err error) {
	defer untrusted.Recover(&err)
	if format == "avc1" {
		config, err := avc.DecodeAVCDecConfRec(record)
		if err != nil {
			return nil, err
		}
		return avcEntry(format, config.SPSnalus, config.PPSnalus)
	}
	if err := bitstream.CheckHEVCRecord(record); err != nil {
		return nil, err
	}
	config, err := hevc.DecodeHEVCDecConfRec(record)
	if err != nil {
		return nil, err
	}
	return hevcEntry(format, &mp4.HvcCBox{DecConfRec: config})
}

// EntryOfKeyframe builds a sample entry named format from the parameter sets
// or headers that a keyframe carries.
func EntryOfKeyframe(format string, frame []byte) (_ mp4.Box, err error) {
	defer untrusted.Recover(&err)
	switch family := Family(format); family {
	case "avc":
		return avcEntry(format, nalUnits(family, frame, byte(avc.NALU_SPS)), nalUnits(family, frame, byte(avc.NALU_PPS)))
	case "hevc":
		vps, sps, pps := nalUnits(family, frame, byte(hevc.NALU_VPS)), nalUnits(family, frame, byte(hevc.NALU_SPS)), nalUnits(family, frame, byte(hevc.NALU_PPS))
		if len(vps) == 0 || len(sps) == 0 || len(pps) == 0 {
			return nil, errNoConfiguration
		}
		if _, err := bitstream.HEVCSequence(sps[0]); err != nil {
			return nil, err
		}
		complete := format == "hvc1"
		config, err := mp4.CreateHvcC(vps, sps, pps, complete, complete, complete, true)
		if err != nil {
			return nil, err
		}
		return hevcEntry(format, config)
	case "av1":
		return av1Entry(frame)
	case "vp9":
		return vp9Entry(frame)
	}
	return nil, Unplayable(format)
}

// nalUnits returns the NAL units of one type among the first units of a frame.
func nalUnits(family string, frame []byte, unitType byte) (units [][]byte) {
	for n := 0; n < maxUnitsBeforePicture && len(frame) > 4; n++ {
		size := int64(binary.BigEndian.Uint32(frame))
		frame = frame[4:]
		if size == 0 || size > int64(len(frame)) {
			break
		}
		found := byte(avc.GetNaluType(frame[0]))
		if family == "hevc" {
			found = byte(hevc.GetNaluType(frame[0]))
		}
		if found == unitType && size <= maxParameterSet && len(units) < maxParameterSets {
			units = append(units, frame[:size])
		}
		frame = frame[size:]
	}
	return units
}

// These bound the size and number of the parameter sets of each type that are taken from a keyframe.
const (
	maxParameterSet  = 4096
	maxParameterSets = 16
)

func visualEntry[T uint | uint32](format string, width, height T, config mp4.Box) (mp4.Box, error) {
	if width > 0xffff || height > 0xffff {
		return nil, errors.New("its picture is over 65535 pixels wide or high")
	}
	entry := mp4.CreateVisualSampleEntryBox(format, uint16(width), uint16(height), config)
	entry.CompressorName = ""
	return entry, nil
}

func avcEntry(format string, spss, ppss [][]byte) (mp4.Box, error) {
	if len(spss) == 0 || len(ppss) == 0 {
		return nil, errNoConfiguration
	}
	sps, err := bitstream.AVCSequence(spss[0])
	config, configErr := mp4.CreateAvcC(spss, ppss, true)
	if err := cmp.Or(err, configErr); err != nil {
		return nil, err
	}
	return visualEntry(format, sps.Width, sps.Height, config)
}

func hevcEntry(format string, config *mp4.HvcCBox) (mp4.Box, error) {
	spss := config.GetNalusForType(hevc.NALU_SPS)
	if len(spss) == 0 {
		return nil, errNoConfiguration
	}
	sps, err := bitstream.HEVCSequence(spss[0])
	if err != nil {
		return nil, err
	}
	width, height := sps.ImageSize()
	return visualEntry(format, width, height, config)
}

func av1Entry(frame []byte) (mp4.Box, error) {
	obus, err := bitstream.SplitOBUs(frame)
	if err != nil {
		return nil, err
	}
	for _, obu := range obus {
		if obu.Header.Type != av1.OBUSequenceHeader || len(obu.Payload) > maxParameterSet {
			continue
		}
		header, err := av1.ParseSequenceHeader(obu.Payload)
		if err != nil {
			return nil, err
		}
		const withSize = byte(av1.OBUSequenceHeader)<<3 | 2
		whole := append(binary.AppendUvarint([]byte{withSize}, uint64(len(obu.Payload))), obu.Payload...)
		config := &mp4.Av1CBox{CodecConfRec: av1.CodecConfRecFromSequenceHeader(header, whole)}
		return visualEntry("av01", header.MaxFrameWidthMinus1+1, header.MaxFrameHeightMinus1+1, config)
	}
	return nil, errNoConfiguration
}

func vp9Entry(frame []byte) (mp4.Box, error) {
	h, err := vp9.ParseFrameHeader(frame)
	if err != nil || !h.KeyFrame {
		return nil, cmp.Or(err, errNoConfiguration)
	}
	const fastest = 60 // frames a second, which the level has to allow for
	config := &mp4.VppCBox{
		Version: 1, Profile: h.Profile, Level: vp9.Level(h.Width, h.Height, fastest), BitDepth: h.BitDepth, ChromaSubsampling: h.VpcCChromaSubsampling(),
	}
	config.ColourPrimaries, config.TransferCharacteristics, config.MatrixCoefficients = h.CICP()
	if h.ColorRange {
		config.VideoFullRangeFlag = 1
	}
	return visualEntry("vp09", h.Width, h.Height, config)
}
