package bitstream

import (
	"testing"

	"github.com/Eyevinn/mp4ff/avc"
	"github.com/Eyevinn/mp4ff/hevc"

	"github.com/playahead/playahead/internal/testkit/memtest"
)

func hevcSequences(rest string) map[uint32]*hevc.SPS {
	return map[uint32]*hevc.SPS{0: must(HEVCSequence(hevcSPS("0", rest)))}
}

func TestAHugeNumberInASliceHeaderNeverReachesTheParser(t *testing.T) {
	for input, want := range map[string]int{
		"\x65\x88\x00\x00\x03\x01\xff":         5, // 26 zero bits, around an escape
		"\x65\x81\x00\x00\x03\x01\xff":         7, // 23 zero bits
		"\x65\x80\x00\x00\x40\xff":             4,
		"\x65\x81\x00\x00\x03\x00\x00\x03\x01": 5,
	} {
		unit := []byte(input)
		prefix := safePrefix(unit, longRun)
		if len(prefix) != want {
			t.Errorf("the parser sees %x of %x", prefix, unit)
		}
		size, err := headerSize(unit, prefix, uint32(len(prefix)), nil)
		if cut := want < len(unit); err != nil || cut != (size > assumedSliceHeader) {
			t.Errorf("%x: got %d, %v", unit, size, err)
		}
	}
}

func TestSliceThatCountsTooMuchIsAnErrorEvenIfItIsCutShort(t *testing.T) {
	const cut = "32:0"
	_, err := AVCSliceHeaderSize(unit("8:65 0 0 0 4:1 1:1 100000", cut),
		map[uint32]*avc.SPS{0: must(AVCSequence(avcSPS("0")))}, map[uint32]*avc.PPS{0: must(AVCPicture(avcPPS("0"), nil))})
	wantError(t, err, "num_ref_idx_active_minus1 is 100000")

	sequences := hevcSequences(hevcLongTerm)
	pictures := map[uint32]*hevc.PPS{0: must(HEVCPicture(hevcPPS("1:0"), sequences))}
	_, err = HEVCSliceHeaderSize(unit("16:9729 1:1 1:0 0 2 0 10000", cut), sequences, pictures)
	wantError(t, err, "num_entry_point_offsets is 10000")
	_, err = HEVCSliceHeaderSize(unit("16:513 1:1 0 2 8:1 1:0 0 0 1000", cut), sequences, pictures)
	wantError(t, err, "num_long_term_pics is 1000")
}

func TestMillionsOfLongTermPicturesAreNeverListed(t *testing.T) {
	sequences := hevcSequences(hevcLongTerm)
	pictures := map[uint32]*hevc.PPS{0: must(HEVCPicture(hevcPPS("1:0"), sequences))}
	slice := unit("16:513 1:1 0 2 8:1 1:0 0 0 16000000")
	memtest.CheckAllocation(t, len(slice), func() { _, _ = HEVCSliceHeaderSize(slice, sequences, pictures) })
}

// The parsers may fail or panic, but must end, and within the memory that their limits allow.
func FuzzParameterSetsAndSlice(f *testing.F) {
	f.Add(false, avcSPS("0"), avcPPS("0"), unit("8:65 0 0 0 4:1 1:1 1"))
	f.Add(true, hevcSPS("0", hevcLongTerm), hevcPPS("1:0"), unit("16:513 1:1 0 2 8:1 1:0 0 0 1"))
	f.Add(true, hevcSPS("0", "0 1:0 3:0 1:1 4:1 4:0 1:0 1:1 0 0 1:1 0 24:1 3:0"), hevcPPS("1:1 4:1 4:0 2:0 1:1 1 1:1 0 8:1"), unit("16:9729 1:1 1:0 0 2 0 1"))
	f.Fuzz(func(t *testing.T, isHEVC bool, sps, pps, slice []byte) {
		const entryPoints = 4 << longRun
		allocated := memtest.Allocated(func() {
			defer func() { _ = recover() }()
			if isHEVC {
				sequences := map[uint32]*hevc.SPS{0: must(HEVCSequence(sps))}
				must(HEVCSliceHeaderSize(slice, sequences, map[uint32]*hevc.PPS{0: must(HEVCPicture(pps, sequences))}))
			} else {
				sequences := map[uint32]*avc.SPS{0: must(AVCSequence(sps))}
				must(AVCSliceHeaderSize(slice, sequences, map[uint32]*avc.PPS{0: must(AVCPicture(pps, sequences))}))
			}
		})
		if allocated > entryPoints+16<<20 {
			t.Errorf("%d bytes were allocated", allocated)
		}
	})
}
