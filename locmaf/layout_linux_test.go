//go:build amd64 || arm64

package locmaf_test

import (
	"syscall"
	"testing"

	"github.com/playahead/playahead/locmaf"
)

func TestWhatDoesNotFitA32BitBoxIsRefused(t *testing.T) {
	// Pages that are never touched take no memory.
	object := must(syscall.Mmap(-1, 0, 1<<32+64, syscall.PROT_READ|syscall.PROT_WRITE, syscall.MAP_PRIVATE|syscall.MAP_ANON|syscall.MAP_NORESERVE))
	defer func() { check(syscall.Munmap(object)) }()
	decoder := must(locmaf.NewDecoder(clearTrack, v03))

	const largestData = 0xfffffff7
	end := copy(object, unhex(full(one))) + largestData
	must(decoder.Decode(object[:end]))
	_, err := decoder.Decode(object[:end+1])
	wantError(t, err, locmaf.ErrMalformed, "32-bit size")

	copy(object, unhex("01 f0fffffffc 66726565"))
	_, err = decoder.Decode(object)
	wantError(t, err, locmaf.ErrMalformed, "genBox's size")
}
