package rtmp

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/Eyevinn/mp4ff/mp4"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/source/codec"
)

// maxConfig is the most bytes in a sequence header.
const maxConfig = 16 << 10

// checkCodec refuses a codec that is not carried, and says what to send instead.
func checkCodec(p *packet) error {
	switch {
	case p.kind == media.Video && !p.hasOffset() && p.codec != "av01" && p.codec != "vp09":
		return fmt.Errorf("the video codec %q is not carried; send H.264 (with ffmpeg, -c:v libx264), HEVC, AV1 or VP9", p.codec)
	case p.kind == media.Audio && p.codec != "mp4a" && p.codec != "Opus":
		return fmt.Errorf("the audio codec %q is not carried; send AAC (with ffmpeg, -c:a aac) or Opus", p.codec)
	}
	return nil
}

// sampleEntry builds a track's sample entry from its sequence header and first
// frame. Video falls back on the keyframe when there is no header. AV1 and VP9
// always use the keyframe, because their headers lack the picture's size.
func sampleEntry(p *packet, config []byte) (mp4.Box, error) {
	switch {
	case p.codec == "mp4a":
		return mp4.CreateAudioSampleEntryBox("mp4a", 2, 16, 0, mp4.CreateEsdsBox(config)), nil
	case p.codec == "Opus":
		return opusEntry(config)
	case p.hasOffset() && len(config) > 0:
		return codec.EntryOfRecord(p.codec, config)
	}
	return codec.EntryOfKeyframe(p.codec, p.data)
}

// opusEntry converts an identification header (RFC 7845, section 5.1). Without one, the stream is stereo.
func opusEntry(head []byte) (mp4.Box, error) {
	config := &mp4.DopsBox{OutputChannelCount: 2}
	if len(head) > 0 {
		const plain, mapped = 19, 21
		if len(head) < plain || !bytes.HasPrefix(head, []byte("OpusHead")) || head[18] != 0 && len(head) < mapped+int(head[9]) {
			return nil, errors.New("its Opus header is damaged")
		}
		config.OutputChannelCount, config.OutputGain = head[9], int16(binary.LittleEndian.Uint16(head[16:]))
		config.ChannelMappingFamily = head[18]
		if head[18] != 0 {
			config.StreamCount, config.CoupledCount, config.ChannelMapping = head[19], head[20], head[mapped:mapped+int(head[9])]
		}
	}
	return mp4.CreateAudioSampleEntryBox("Opus", uint16(config.OutputChannelCount), 16, 0, config), nil
}

// frameData drops the temporal delimiter of AV1, which has no place in MP4.
func frameData(p *packet) []byte {
	if p.codec == "av01" {
		return bytes.TrimPrefix(p.data, []byte{0x12, 0})
	}
	return p.data
}
