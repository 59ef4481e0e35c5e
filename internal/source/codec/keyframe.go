package codec

import (
	"bytes"
	"encoding/binary"
	"io"

	"github.com/Eyevinn/mp4ff/av1"
	"github.com/Eyevinn/mp4ff/avc"
	"github.com/Eyevinn/mp4ff/bits"
	"github.com/Eyevinn/mp4ff/hevc"

	"github.com/playahead/playahead/internal/media"
)

// Access says how well decoding can start at a video frame.
type Access uint8

// The levels of Access, from worst to best.
const (
	AccessUnknown Access = iota
	AccessNone           // the frame depends on earlier frames
	// AccessOpen is an intra frame of an open GOP. The frames that follow it but
	// are shown before it depend on the previous GOP.
	AccessOpen
	AccessClean // nothing from this frame on depends on earlier frames
)

// Classify returns a frame's Access. It reads only a few bytes of headers, which common
// encryption leaves clear. If it cannot read them, it goes by the container's flag.
func Classify(family string, frame *io.SectionReader, flaggedSync bool) Access {
	var result Access
	switch family {
	case "avc", "hevc":
		result = classifyNALUnits(family, frame, flaggedSync)
	case "av1":
		result = classifyOBUs(frame)
	case "vp9":
		result = classifyVP9(peek(frame, 0))
	}
	if result == AccessUnknown {
		return cleanIf(flaggedSync && frame.Size() > 0)
	}
	return result
}

func cleanIf(key bool) Access {
	if key {
		return AccessClean
	}
	return AccessNone
}

func peek(frame *io.SectionReader, at int64) []byte {
	head := make([]byte, 16)
	n, _ := frame.ReadAt(head, at)
	return head[:n]
}

// maxUnitsBeforePicture bounds the search for a frame's first slice.
const maxUnitsBeforePicture = 64

func classifyNALUnits(family string, frame *io.SectionReader, flaggedSync bool) Access {
	var at int64
	for range maxUnitsBeforePicture {
		if at > 0 && at == frame.Size() {
			return AccessNone // no picture at all
		}
		head := peek(frame, at)
		if len(head) < 5 {
			break
		}
		at += 4 + int64(binary.BigEndian.Uint32(head))
		if at > frame.Size() {
			break
		}
		if family == "hevc" {
			switch unit := hevc.GetNaluType(head[4]); {
			case unit == hevc.NALU_CRA || unit == hevc.NALU_BLA_W_LP:
				return AccessOpen
			case unit < hevc.NALU_VPS:
				return cleanIf(unit > hevc.NALU_BLA_W_LP && unit < hevc.NALU_CRA)
			}
			continue
		}
		switch avc.GetNaluType(head[4]) {
		case avc.NALU_IDR:
			return AccessClean
		case avc.NALU_NON_IDR:
			if slice, err := avc.GetSliceTypeFromNALU(head[4:]); flaggedSync && err == nil && slice == avc.SLICE_I {
				return AccessOpen
			}
			return AccessNone
		}
	}
	return AccessUnknown
}

func classifyOBUs(frame *io.SectionReader) Access {
	var at int64
	for range maxUnitsBeforePicture {
		head := peek(frame, at)
		header, err := av1.ParseOBUHeader(head)
		if err != nil || !header.HasSizeField {
			break
		}
		size, sizeLength, err := av1.ReadLEB128(head[header.HeaderSize:])
		payload := header.HeaderSize + sizeLength
		if err != nil || size > media.MaxSampleSize || payload >= len(head) {
			break
		}
		if header.Type == av1.OBUFrame || header.Type == av1.OBUFrameHeader {
			// Not show_existing_frame, frame_type KEY_FRAME, show_frame.
			return cleanIf(head[payload]>>4 == 1)
		}
		at += int64(payload) + int64(size)
	}
	return AccessUnknown
}

func classifyVP9(head []byte) Access {
	const frameMarker, lastProfile = 2, 3
	r := bits.NewReader(bytes.NewReader(head))
	if r.Read(2) != frameMarker {
		return AccessUnknown
	}
	if r.Read(2) == lastProfile {
		r.Read(1)
	}
	return cleanIf(r.Read(2) == 0) // not show_existing_frame, frame_type KEY_FRAME
}
