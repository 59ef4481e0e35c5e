//go:build wasip1

package main

import (
	"errors"

	"github.com/playahead/playahead/locmaf"
)

// The flags of decoder_new.
const (
	quicVarints = 1 << iota
	strictCMF2
)

// What decoder_decode returns for an object that is to be skipped.
const (
	noReference   = -2
	unknownHeader = -3
)

type decoder struct {
	*locmaf.Decoder
	init   locmaf.Init
	chunk  *locmaf.Chunk
	cmaf   []byte
	frames []locmaf.Frame
}

//go:wasmexport decoder_new
func decoderNew(headerLength, versionLength, flags uint32) int32 {
	in := parts(headerLength, versionLength)
	if in == nil {
		return fail(errLength)
	}
	header, err := locmaf.ParseInit(in[0])
	if err != nil {
		return fail(err)
	}
	d, err := locmaf.NewDecoder(header, locmaf.Options{
		Version: string(in[1]), QUICVarints: flags&quicVarints != 0, StrictCMF2: flags&strictCMF2 != 0,
	})
	if err != nil {
		return fail(err)
	}
	setResult(nil, float64(header.Timescale))
	return register(&decoder{Decoder: d, init: header})
}

//go:wasmexport decoder_reset
func decoderReset(handle int32) {
	if d, is := lookup(handle).(*decoder); is {
		d.Reset()
	}
}

//go:wasmexport decoder_decode
func decoderDecode(handle int32, length uint32) int32 {
	d, is := lookup(handle).(*decoder)
	if !is {
		return fail(errHandle)
	} else if int(length) > len(inputBuffer) {
		return fail(errLength)
	}
	var err error
	d.frames = d.frames[:0]
	if d.chunk, err = d.Decode(inputBuffer[:length]); err == nil {
		d.cmaf, err = d.chunk.AppendCMAF(d.cmaf[:0], &d.init)
	}
	if err != nil {
		return refuse(err)
	}
	block[0], block[1], block[2] = float64(address(d.cmaf)), float64(len(d.cmaf)), float64(len(d.chunk.Samples))
	return int32(len(d.cmaf))
}

func refuse(err error) int32 {
	code := fail(err)
	switch {
	case errors.Is(err, locmaf.ErrNoReference):
		return noReference
	case errors.Is(err, locmaf.ErrUnknownHeader):
		return unknownHeader
	}
	return code
}

//go:wasmexport decoder_frame
func decoderFrame(handle int32, index uint32) int32 {
	d, is := lookup(handle).(*decoder)
	if !is {
		return fail(errHandle)
	}
	if d.chunk != nil && len(d.frames) == 0 {
		for f := range d.chunk.Frames() {
			d.frames = append(d.frames, f)
		}
	}
	if int(index) >= len(d.frames) {
		return fail(errors.New("the last chunk has no such frame"))
	}
	f, scale := &d.frames[index], float64(d.init.Timescale)
	decodeTime := float64(f.DecodeTime) / scale
	setResult(f.Data, decodeTime, decodeTime+float64(f.CompositionOffset)/scale, float64(f.Duration)/scale, flag(f.IsSync()))
	return 0
}
