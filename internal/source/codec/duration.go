package codec

import (
	"github.com/Eyevinn/mp4ff/mp4"

	"github.com/playahead/playahead/internal/media"
)

// OpusDuration reads a packet's length at 48 kHz from its first bytes
// (RFC 6716, section 3.1). It is 0 for a packet that is not valid.
func OpusDuration(packet []byte) uint32 {
	if len(packet) == 0 {
		return 0
	}
	var frame uint32
	switch config := packet[0] >> 3; {
	case config < 12:
		frame = [...]uint32{480, 960, 1920, 2880}[config&3]
	case config < 16:
		frame = 480 << (config & 1)
	default:
		frame = 120 << (config & 3)
	}
	switch code := packet[0] & 3; {
	case code == 0:
		return frame
	case code < 3:
		return 2 * frame
	case len(packet) > 1:
		return uint32(packet[1]&0x3f) * frame
	}
	return 0
}

// CorrectAudioEntry sets the entry's fields that browsers compare with the codec's.
func CorrectAudioEntry(e *mp4.AudioSampleEntryBox, t *media.Track) {
	e.ChannelCount, e.SampleRate = uint16(t.Channels), 0
	if t.SampleRate <= 0xffff {
		e.SampleRate = uint16(t.SampleRate)
	}
	if e.DfLa != nil {
		_, _, bitsPerSample := flacStreamInfo(e.DfLa)
		e.SampleSize = uint16(bitsPerSample)
	}
	if e.Dops != nil {
		// Viewers join in mid-stream, where a pre-skip would only shift the sound.
		e.Dops.PreSkip, e.Dops.InputSampleRate = 0, opusRate
	}
}
