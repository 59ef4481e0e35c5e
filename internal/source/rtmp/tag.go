package rtmp

import (
	"errors"
	"fmt"
	"time"

	"github.com/playahead/playahead/internal/media"
)

// A packet is one track's part of an audio or video message.
type packet struct {
	trackID
	codec    string // a FourCC, or the name of a legacy FLV codec
	isConfig bool   // data is a sequence header, not a frame
	keyframe bool
	offset   time.Duration // of the presentation time
	data     []byte
}

type trackID struct {
	kind   media.Kind
	number uint8
}

func (id trackID) String() string { return fmt.Sprintf("%s %d", id.kind, id.number) }

// Packet types. Audio and video share them, except for multitrack.
const (
	sequenceStart   = 0
	codedFrames     = 1
	codedFramesX    = 3 // of video, without an offset
	audioMultitrack = 5
	videoMultitrack = 6
	modEx           = 7
)

// Multitrack types.
const (
	oneTrack             = 0
	manyTracksManyCodecs = 2
)

var (
	errShortTag = errors.New("an audio or video message is cut short")

	// Codec 12 is not in the FLV specification, but is widely used.
	legacyVideoCodecs = map[uint32]string{2: "Sorenson H.263", 7: "avc1", 12: "hvc1"}
	legacyAudioCodecs = map[uint32]string{0: "PCM", 2: "MP3", 3: "PCM", 7: "G.711", 8: "G.711", 10: "mp4a", 11: "Speex", 14: "MP3"}
)

// tagReader reads zeros past the end of its bytes, and then sets short.
type tagReader struct {
	rest  []byte
	short bool
}

func (r *tagReader) bytes(n int) []byte {
	if n > len(r.rest) {
		r.rest, r.short = nil, true
		return nil
	}
	b := r.rest[:n:n]
	r.rest = r.rest[n:]
	return b
}

func (r *tagReader) number(size int) (n uint32) {
	for _, b := range r.bytes(size) {
		n = n<<8 | uint32(b)
	}
	return n
}

func (r *tagReader) nibbles() (high, low uint32) {
	b := r.number(1)
	return b >> 4, b & 0xf
}

func (r *tagReader) offset() time.Duration {
	return time.Duration(int32(r.number(3)<<8)>>8) * time.Millisecond
}

// parseTag returns the sequence headers and frames in a message.
func parseTag(kind media.Kind, body []byte) (packets []packet, err error) {
	const exAudio, exVideo, keyframe, command = 9, 8, 1, 5
	if len(body) == 0 {
		return nil, nil // how FLV signals silence
	}
	r := &tagReader{rest: body}
	high, low := r.nibbles()
	p := packet{trackID: trackID{kind: kind}, keyframe: kind == media.Video && high&^exVideo == keyframe}
	switch {
	case kind == media.Audio && high == exAudio:
		packets = r.enhanced(p, low, audioMultitrack)
	case kind == media.Audio:
		packets = r.legacy(p, legacyAudioCodecs, high)
	case kind == media.Video && high&^exVideo == command:
	case kind == media.Video && high&exVideo != 0:
		packets = r.enhanced(p, low, videoMultitrack)
	case kind == media.Video:
		packets = r.legacy(p, legacyVideoCodecs, low)
	}
	if r.short {
		return nil, errShortTag
	}
	return packets, nil
}

func (r *tagReader) legacy(p packet, codecs map[uint32]string, id uint32) []packet {
	p.codec = codecs[id]
	if p.codec == "" {
		p.codec = fmt.Sprintf("FLV codec %d", id)
	}
	if p.codec == "mp4a" || p.hasOffset() {
		packetType := r.number(1)
		p.isConfig = packetType == sequenceStart
		if packetType > codedFrames {
			return nil
		}
	}
	if p.hasOffset() {
		p.offset = r.offset()
	}
	p.data = r.rest
	return []packet{p}
}

func (p *packet) hasOffset() bool { return p.codec == "avc1" || p.codec == "hvc1" }

func (r *tagReader) enhanced(p packet, packetType, multitrack uint32) (packets []packet) {
	// Modifiers are skipped. The only one defined adds nanoseconds, which
	// timeline.Rounded restores anyway.
	for packetType == modEx {
		size := r.number(1) + 1
		if size == 256 {
			size = r.number(2) + 1
		}
		r.bytes(int(size))
		_, packetType = r.nibbles()
	}
	isMultitrack, layout := packetType == multitrack, uint32(oneTrack)
	if isMultitrack {
		layout, packetType = r.nibbles()
	}
	if packetType > codedFrames && (packetType != codedFramesX || p.kind != media.Video) {
		return nil
	}
	p.isConfig = packetType == sequenceStart
	for first := true; first || len(r.rest) > 0 && len(packets) <= media.MaxTracks; first = false {
		if first || layout == manyTracksManyCodecs {
			p.codec = string(r.bytes(4))
		}
		if isMultitrack {
			p.number = uint8(r.number(1))
		}
		size := len(r.rest)
		if layout != oneTrack {
			size = int(r.number(3))
		}
		own := tagReader{rest: r.bytes(size)}
		p.offset = 0
		if packetType == codedFrames && p.hasOffset() {
			p.offset = own.offset()
		}
		p.data = own.rest
		r.short = r.short || own.short
		packets = append(packets, p)
	}
	return packets
}
