package locmaf_test

import (
	"bytes"
	"strings"
	"testing"

	"github.com/playahead/playahead/locmaf"
)

// threeBlocks is a sample of 33 bytes, which AES needs three blocks for.
var threeBlocks = strings.Repeat("dd", 33)

func encrypted(time uint64, iv string) *locmaf.Chunk {
	return &locmaf.Chunk{DecodeTime: time, Samples: []locmaf.Sample{{Duration: 10, Size: 33}}, Data: unhex(threeBlocks), IVs: unhex(iv)}
}

func TestIVsThatFollowTheCounterAreLeftOut(t *testing.T) {
	const first, carried, jump = "0000000000000001 fffffffffffffffe", "0000000000000002 0000000000000001", "0000000000000009 0000000000000000"
	mapped := changed(encrypted(20, "0000000000000002 0000000000000004"), func(c *locmaf.Chunk) {
		c.SubsampleCounts, c.Subsamples = []uint16{2}, []locmaf.Subsample{{Clear: 10, Protected: 8}, {Clear: 7, Protected: 8}}
	})
	wantWire(t, protected("cenc", 16), v02,
		step{encrypted(0, first), full02("0910"+first+one) + threeBlocks},
		step{encrypted(10, carried), "1900" + threeBlocks},
		step{mapped, delta02("0b0104 0d02140e 0f021010") + threeBlocks},
		step{encrypted(30, "0000000000000002 0000000000000005"), delta02("1b03 0b0d0f") + threeBlocks},
		step{encrypted(40, jump), delta02("0910"+jump) + threeBlocks},
		step{encrypted(50, jump), delta02("0910"+jump) + threeBlocks},
		step{encrypted(60, ""), delta02("1000 1b01 09") + threeBlocks},
		step{encrypted(70, "0000000000000009 0000000000000003"), delta02("1b01 10") + threeBlocks})
}

func TestIVsAreSentWithoutTheOptionAndInVersion03(t *testing.T) {
	first, second := encrypted(0, "0000000000000001"), encrypted(10, "0000000000000004")
	wantWire(t, cencTrack, v02, step{first, full02(iv8+one) + threeBlocks}, step{second, "1900" + threeBlocks})
	wantWire(t, cencTrack, locmaf.Options{Version: locmaf.Version02},
		step{first, full02(iv8+one) + threeBlocks}, step{second, delta02("0908 0000000000000004") + threeBlocks})
	wantWire(t, cencTrack, locmaf.Options{Version: locmaf.Version03, PredictIVs: true},
		step{first, full(iv8+one) + threeBlocks}, step{second, delta("0908 0000000000000004") + threeBlocks})
}

func TestAFullHeaderWithoutIVsDecodesOnlyWhileTheCounterRuns(t *testing.T) {
	decoder, bare := must(locmaf.NewDecoder(cencTrack, v02)), unhex(full02("0a0a 0e02 0621")+threeBlocks+threeBlocks)
	must(decoder.Decode(unhex(full02(iv8+one) + threeBlocks)))
	if got := must(decoder.Decode(bare)).IVs; !bytes.Equal(got, unhex("0000000000000004 0000000000000007")) {
		t.Errorf("derived the IVs %x", got)
	}
	decoder.Reset()
	_, err := decoder.Decode(bare)
	wantError(t, err, locmaf.ErrNoReference, "")
}
