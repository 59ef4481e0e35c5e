package bitstream

import (
	"cmp"
	"fmt"
	"math/bits"

	"github.com/Eyevinn/mp4ff/avc"
	"github.com/Eyevinn/mp4ff/hevc"
)

const (
	// maxSliceHeader is how much of a slice is searched for the end of its header.
	maxSliceHeader = 2048
	// assumedSliceHeader is added to the readable part of a header whose end cannot be found.
	assumedSliceHeader = 256

	// A long run of zero bits starts a huge Exp-Golomb number, which mp4ff may take
	// for the length of a list. So mp4ff is given a slice only up to the first long
	// run. A valid header rarely has such a run, and only in wide fixed-length fields.
	longRun = 24
	// longRunOfPictures replaces longRun where the list may hold long-term pictures, which are large.
	longRunOfPictures = 16

	// A larger count is an error, which ends the stream, so a stream can cause that allocation only once.
	maxLongTermPictures = 32
	maxEntryPoints      = 1 << 13
)

// AVCSliceHeaderSize returns the bytes in a slice's header, or more where it cannot tell.
func AVCSliceHeaderSize(unit []byte, sequences map[uint32]*avc.SPS, pictures map[uint32]*avc.PPS) (int, error) {
	prefix := safePrefix(unit, longRun)
	h, err := avc.ParseSliceHeader(prefix, sequences, pictures)
	if h == nil {
		return headerSize(unit, prefix, 0, err)
	}
	if err := inRange("num_ref_idx_active_minus1", max(h.NumRefIdxL0ActiveMinus1, h.NumRefIdxL1ActiveMinus1), maxRefIndex); err != nil {
		return 0, err
	}
	return headerSize(unit, prefix, h.Size, err)
}

// HEVCSliceHeaderSize is AVCSliceHeaderSize for HEVC.
func HEVCSliceHeaderSize(unit []byte, sequences map[uint32]*hevc.SPS, pictures map[uint32]*hevc.PPS) (int, error) {
	if inBaseLayer := unit[0]&1 == 0 && unit[1]>>3 == 0; !inBaseLayer {
		return assumedSliceHeader, nil
	}
	run := longRun
	for _, sps := range sequences {
		if sps.LongTermRefPicsPresentFlag {
			run = longRunOfPictures
		}
	}
	prefix := safePrefix(unit, run)
	h, err := hevc.ParseSliceHeader(prefix, sequences, pictures)
	if h == nil {
		return headerSize(unit, prefix, 0, err)
	}
	if err := cmp.Or(inRange("num_long_term_pics", h.NumLongTermPics, maxLongTermPictures),
		inRange("num_entry_point_offsets", h.NumEntryPointOffsets, maxEntryPoints)); err != nil {
		return 0, err
	}
	return headerSize(unit, prefix, h.Size, err)
}

func safePrefix(unit []byte, run int) []byte {
	return unit[:beforeZeroRun(unit[:min(len(unit), maxSliceHeader)], run)]
}

// headerSize turns mp4ff's result for a prefix of a unit into the size of the unit's header.
func headerSize(unit, prefix []byte, size uint32, err error) (int, error) {
	if len(prefix) < min(len(unit), maxSliceHeader) && (err != nil || int(size) >= len(prefix)) {
		return len(prefix) + assumedSliceHeader, nil
	}
	if err != nil {
		return 0, fmt.Errorf("slice header: %w", err)
	}
	return int(size), nil
}

// beforeZeroRun returns the index of the byte that completes a run of length zero bits, or len(unit).
func beforeZeroRun(unit []byte, length int) int {
	run, zeroBytes := 0, 0
	for i, b := range unit {
		if b == 3 && zeroBytes == 2 {
			zeroBytes = 0
			continue // emulation prevention
		}
		run += bits.LeadingZeros8(b)
		if run >= length {
			return i
		}
		zeroBytes++
		if b != 0 {
			run, zeroBytes = bits.TrailingZeros8(b), 0
		}
	}
	return len(unit)
}
