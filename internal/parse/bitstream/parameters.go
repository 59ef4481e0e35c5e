// Package bitstream guards mp4ff's parsers of AVC, HEVC and AV1 headers. They trust some
// of the numbers that they read, so a few crafted bytes can make them loop for ever or
// allocate until the process dies, which no recover can catch. Each function here refuses
// such input and leaves the rest to mp4ff. mp4ff may still panic, so callers recover.
package bitstream

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/Eyevinn/mp4ff/avc"
	"github.com/Eyevinn/mp4ff/bits"
	"github.com/Eyevinn/mp4ff/hevc"
)

// maxHEVCSet bounds the size of a parameter set. It also rules out a reference
// picture set of 255 pictures, which takes 4000 bytes and makes mp4ff loop for ever.
const maxHEVCSet = 3 << 10

// The largest values that H.264 and H.265 allow.
const (
	maxLog2Minus4     = 12
	maxRefIndex       = 31
	maxBitDepthMinus8 = 8
)

func inRange[T uint | uint32](field string, value, most T) error {
	if value > most {
		return fmt.Errorf("%s is %d, over the limit of %d", field, value, most)
	}
	return nil
}

// AVCSequence parses an SPS, without most of its VUI.
func AVCSequence(unit []byte) (*avc.SPS, error) {
	sps, err := avc.ParseSPSNALUnit(unit, false)
	if err != nil {
		return nil, err
	}
	// These are the widths of fields in each slice header.
	return sps, inRange("log2_max_frame_num or log2_max_pic_order_cnt_lsb, less 4,", max(sps.Log2MaxFrameNumMinus4, sps.Log2MaxPicOrderCntLsbMinus4), maxLog2Minus4)
}

// AVCPicture parses a PPS.
func AVCPicture(unit []byte, sequences map[uint32]*avc.SPS) (*avc.PPS, error) {
	pps, err := avc.ParsePPSNALUnit(unit, sequences)
	if err != nil {
		return nil, err
	}
	return pps, inRange("num_ref_idx_default_active_minus1", max(pps.NumRefIdxI0DefaultActiveMinus1, pps.NumRefIdxI1DefaultActiveMinus1), maxRefIndex)
}

// HEVCSequence parses an SPS. An SPS that it accepts is safe for mp4.CreateHvcC too.
func HEVCSequence(unit []byte) (*hevc.SPS, error) {
	if err := inRange("the size of an SPS", uint(len(unit)), maxHEVCSet); err != nil {
		return nil, err
	}
	// At a depth of 256 bits, mp4ff takes palette entries to be 0 bits wide, and reads them without end.
	if err := inRange("bit_depth_minus8", hevcBitDepthMinus8(unit), maxBitDepthMinus8); err != nil {
		return nil, err
	}
	return hevc.ParseSPSNALUnit(unit)
}

// hevcBitDepthMinus8 returns the greater of the luma and chroma values (H.265, 7.3.2.2).
func hevcBitDepthMinus8(sps []byte) uint {
	const profileBits, levelBits = 88, 8
	r := bits.NewEBSPReader(bytes.NewReader(sps))
	r.Read(16 + 4) // the unit's header, and the ID of the VPS
	subLayers := int(r.Read(3))
	r.Read(1)
	r.ReadBytes((profileBits + levelBits) / 8)
	if subLayers > 0 {
		present := r.Read(16)
		for i := range subLayers {
			hasProfile, hasLevel := present>>(15-2*i)&1, present>>(14-2*i)&1
			r.ReadBytes(int(hasProfile*profileBits+hasLevel*levelBits) / 8)
		}
	}
	r.ReadExpGolomb() // its own ID
	chromaFormat := byte(r.ReadExpGolomb())
	if chromaFormat == 3 {
		r.Read(1)
	}
	r.ReadExpGolomb() // width
	r.ReadExpGolomb() // height
	if r.ReadFlag() { // conformance_window_flag
		for range 4 {
			r.ReadExpGolomb()
		}
	}
	return max(r.ReadExpGolomb(), r.ReadExpGolomb())
}

// HEVCPicture parses a PPS.
func HEVCPicture(unit []byte, sequences map[uint32]*hevc.SPS) (*hevc.PPS, error) {
	if err := inRange("the size of a PPS", uint(len(unit)), maxHEVCSet); err != nil {
		return nil, err
	}
	// A longer number could overflow the width of a palette entry to 0.
	const overflows = 62
	if beforeZeroRun(unit, overflows) < len(unit) {
		return nil, errors.New("a PPS has a number of over 62 bits")
	}
	return hevc.ParsePPSNALUnit(unit, sequences)
}

// CheckHEVCRecord makes sure that the body of an hvcC box has all the units that
// it counts. mp4ff allocates for the count, whether the units are there or not.
func CheckHEVCRecord(record []byte) error {
	const fields, arrayHeader, unitHeader = 23, 3, 2
	errShort := errors.New("the HEVC configuration is cut short")
	if len(record) < fields {
		return errShort
	}
	at := fields
	for range record[fields-1] {
		at += arrayHeader
		if at > len(record) {
			return errShort
		}
		for range binary.BigEndian.Uint16(record[at-2:]) {
			at += unitHeader
			if at > len(record) {
				return errShort
			}
			at += int(binary.BigEndian.Uint16(record[at-unitHeader:]))
		}
	}
	if at > len(record) {
		return errShort
	}
	return nil
}
