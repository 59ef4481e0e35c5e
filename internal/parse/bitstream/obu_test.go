package bitstream

import (
	"bytes"
	"testing"
)

func TestOBUsAreCountedBeforeTheyAreListed(t *testing.T) {
	padding := []byte{0x7a, 1, 0}
	if obus := must(SplitOBUs(bytes.Repeat(padding, MaxUnits))); len(obus) != MaxUnits {
		t.Errorf("got %d OBUs", len(obus))
	}
	_, err := SplitOBUs(bytes.Repeat(padding, MaxUnits+1))
	wantError(t, err, "more than 1024 OBUs")
}
