//go:build wasip1

// Command wasm exports the receiver, the LOCMAF decoder and the MMF reporter to
// JavaScript through linear memory. It is glue: docs/reference/wasm.md is the reference.
//
// Bytes go in through the buffer that input returns, and results come out in
// the block that result returns. Clock times are milliseconds and media times
// seconds, as in a browser.
package main

import (
	"errors"
	"time"
	"unsafe"
)

const (
	maxInput   = 32 << 20
	maxHandles = 1024
	// failed is returned in place of a handle, a size or 0. The result block then holds the message.
	failed = -1
)

var (
	inputBuffer []byte
	block       [16]float64
	pinned      []byte //nolint:unused // keeps alive what the result block points to
	handles     []any

	errHandle = errors.New("unknown handle")
	errLength = errors.New("a length exceeds the input buffer")
)

func main() {}

//go:wasmexport abi_version
func abiVersion() int32 { return 1 }

//go:wasmexport input
func input(size uint32) uintptr {
	if size > maxInput {
		return 0
	}
	if inputBuffer == nil || int(size) > len(inputBuffer) {
		inputBuffer = make([]byte, max(size+size/2, 4096))
	}
	return address(inputBuffer)
}

//go:wasmexport result
func result() uintptr { return uintptr(unsafe.Pointer(&block)) }

//go:wasmexport free
func free(handle int32) {
	if lookup(handle) != nil {
		handles[handle] = nil
	}
}

func address(b []byte) uintptr { return uintptr(unsafe.Pointer(unsafe.SliceData(b))) }

// parts cuts the start of the input buffer into pieces, or returns nil if it is too short.
func parts(lengths ...uint32) (pieces [][]byte) {
	rest := inputBuffer
	for _, n := range lengths {
		if int(n) > len(rest) {
			return nil
		}
		pieces = append(pieces, rest[:n])
		rest = rest[n:]
	}
	return pieces
}

// setResult puts the address and length of b in the result block, followed by the numbers.
func setResult(b []byte, numbers ...float64) {
	pinned, block[0], block[1] = b, float64(address(b)), float64(len(b))
	copy(block[2:], numbers)
}

func fail(err error) int32 {
	setResult([]byte(err.Error()))
	return failed
}

func register(object any) int32 {
	for handle, taken := range handles {
		if taken == nil {
			handles[handle] = object
			return int32(handle)
		}
	}
	if len(handles) == maxHandles {
		return fail(errors.New("more than 1024 objects are open"))
	}
	handles = append(handles, object)
	return int32(len(handles) - 1)
}

func lookup(handle int32) any {
	if handle < 0 || int(handle) >= len(handles) {
		return nil
	}
	return handles[handle]
}

func fromMillis(ms float64) time.Duration { return time.Duration(ms * 1e6) }

func fromSeconds(s float64) time.Duration { return time.Duration(s * 1e9) }

func millis(d time.Duration) float64 { return float64(d) / 1e6 }

func flag(set bool) float64 {
	if set {
		return 1
	}
	return 0
}

// The linter that looks for unused code does not know go:wasmexport.
var _ = []any{
	abiVersion, input, result, free,
	decoderNew, decoderReset, decoderDecode, decoderFrame,
	receiverNew, receiverInput, receiverTick, receiverStage, receiverSelect, receiverPlayout, receiverNext,
	reporterNew, reporterEvent, reporterPlayout, reporterMetric, reporterPoll,
}
