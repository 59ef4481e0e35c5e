package bitstream

import (
	"bytes"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/Eyevinn/mp4ff/bits"
)

// unit writes a NAL unit from fields such as "8:103", which is 103 in 8 bits, and
// "5", which is 5 in Exp-Golomb code.
func unit(fields ...string) []byte {
	var out bytes.Buffer
	w := bits.NewEBSPWriter(&out)
	for field := range strings.FieldsSeq(strings.Join(fields, " ")) {
		first, second, isFixed := strings.Cut(field, ":")
		a, _ := strconv.ParseUint(first, 10, 64)
		if b, _ := strconv.ParseUint(second, 10, 64); isFixed {
			w.Write(uint(b), int(a))
		} else {
			w.WriteExpGolomb(uint(a))
		}
	}
	w.WriteRbspTrailingBits()
	return out.Bytes()
}

func avcSPS(log2MaxFrameNumMinus4 string) []byte {
	return unit("8:103 8:66 8:0 8:30 0", log2MaxFrameNumMinus4, "2 1 1:0 3 3 1:1 1:1 1:0 1:0")
}

// avcPPS has weighted prediction.
func avcPPS(references string) []byte {
	return unit("8:104 0 0 1:0 1:0 0", references, "0 1:1 2:0 0 0 0 3:0")
}

// hevcSPS has two sub-layers. The rest starts at its reference picture sets.
func hevcSPS(bitDepthMinus8, rest string) []byte {
	const profile = "8:1 32:1610612736 24:9437184 24:0"
	return unit("16:16897 4:0 3:1 1:1", profile, "8:93 2:3 14:0", profile, "8:93 0 1 64 64 1:1 0 1 0 1", bitDepthMinus8, "0 4 1:0 1 0 0 0 3 0 3 0 0 4:0", rest)
}

const (
	hevcPlain    = "0 1:0 4:0"
	hevcLongTerm = "0 1:1 0 4:0"
)

// hevcPPS has wavefronts. The rest starts at its extensions.
func hevcPPS(rest string) []byte {
	return unit("16:17409 0 0 7:0 0 0 0 3:0 0 0 5:0 1:1 4:0 0 1:0", rest)
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func wantError(t *testing.T, err error, phrase string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), phrase) {
		t.Errorf("got %v, want an error with %q", err, phrase)
	}
}

// minusEight is 2^64 - 8 in Exp-Golomb code, which is too long for the writer.
const minusEight = "31:0 32:0 32:4294967295 32:4294967289"

func TestHEVCSequenceWithAnEndlessPaletteIsRefused(t *testing.T) {
	const palette = "0 1:0 3:0 1:1 4:1 4:0 1:0 1:1 0 0 1:1 4000000000"
	_, err := HEVCSequence(hevcSPS("248", palette))
	wantError(t, err, "bit_depth_minus8 is 248")
	if sps := must(HEVCSequence(hevcSPS("8", hevcPlain))); sps.BitDepthLumaMinus8 != 8 {
		t.Errorf("16 bits are read as %d", sps.BitDepthLumaMinus8+8)
	}
}

func TestHEVCSequenceWithAnEndlessReferenceSetIsRefused(t *testing.T) {
	sets := "225 16 16" + strings.Repeat(" 0 1:1", 32)
	for pictures := 33; pictures <= 256; pictures++ {
		sets += " 1:1 1:0 0" + strings.Repeat(" 1:1", pictures)
	}
	_, err := HEVCSequence(hevcSPS("0", sets))
	wantError(t, err, "size of an SPS")
}

func TestHEVCPictureWithAnEndlessPaletteIsRefused(t *testing.T) {
	_, err := HEVCPicture(hevcPPS("1:1 4:1 4:0 2:0 1:1 4000000000 1:1 "+minusEight), hevcSequences(hevcPlain))
	wantError(t, err, "62 bits")
}

func TestAVCSetsThatWouldMakeSlicesEndlessAreRefused(t *testing.T) {
	_, err := AVCSequence(avcSPS(minusEight))
	wantError(t, err, "log2_max_frame_num")
	_, err = AVCPicture(avcPPS("4294967295"), nil)
	wantError(t, err, "num_ref_idx")
}

func TestHEVCRecordMustHoldWhatItCounts(t *testing.T) {
	whole := slices.Concat(make([]byte, 22), []byte{2, 33, 0, 2, 0, 1, 'a', 0, 0, 34, 0, 1, 0, 2, 'b', 'c'})
	for size := range len(whole) + 1 {
		if err := CheckHEVCRecord(whole[:size]); (err == nil) != (size == len(whole)) {
			t.Errorf("with %d of %d bytes: %v", size, len(whole), err)
		}
	}
}
