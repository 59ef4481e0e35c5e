package codec

import (
	"bytes"
	"encoding/binary"

	"github.com/Eyevinn/mp4ff/aac"
	"github.com/Eyevinn/mp4ff/bits"
	"github.com/Eyevinn/mp4ff/mp4"
)

// SilentFrame returns a coded frame of silence and its duration, for a track whose frames
// have the usual duration. It returns nil for a codec in which we cannot write silence.
func SilentFrame(entry mp4.Box, usual uint32) (frame []byte, duration uint32) {
	switch e, _ := entry.(*mp4.AudioSampleEntryBox); {
	case e == nil:
	case e.Esds != nil:
		return silentAAC(e.Esds), usual
	case e.Dops != nil:
		frame = silentOpus(e.Dops, usual)
		return frame, OpusDuration(frame)
	case e.DfLa != nil && usual <= 1<<16:
		return silentFLAC(e.DfLa, usual), usual
	}
	return nil, 0
}

// silentAAC writes a raw data block whose channels have no scale factor bands
// (ISO/IEC 14496-3, 4.4.2).
func silentAAC(esds *mp4.EsdsBox) []byte {
	const single, pair, lowFrequency, end = 0, 1, 3, 7
	layouts := map[byte][]uint{
		1: {single}, 2: {pair}, 3: {single, pair}, 4: {single, pair, single}, 5: {single, pair, pair},
		6: {single, pair, pair, lowFrequency}, 7: {single, pair, pair, pair, lowFrequency},
	}
	config, err := aacConfig(esds)
	if err != nil || layouts[config.ChannelConfiguration] == nil ||
		config.ObjectType != aac.AAClc && config.ObjectType != aac.HEAACv1 && config.ObjectType != aac.HEAACv2 {
		return nil
	}
	var out bytes.Buffer
	w := bits.NewWriter(&out)
	channel := func() {
		w.Write(100, 8) // global_gain
		w.Write(0, 11)  // ics_info: a long window, max_sfb 0
		w.Write(0, 3)   // no pulse, TNS or gain control
	}
	var instances [end]uint
	for _, element := range layouts[config.ChannelConfiguration] {
		w.Write(element, 3)
		w.Write(instances[element], 4)
		instances[element]++
		if element == pair {
			w.Write(0, 1) // common_window
			channel()
		}
		channel()
	}
	w.Write(end, 3)
	w.Flush()
	return out.Bytes()
}

// silentOpus writes for each stream a CELT frame with its silence flag set. All
// but the last are self-delimited (RFC 6716, appendix B).
func silentOpus(dops *mp4.DopsBox, usual uint32) []byte {
	config := byte(31) // full band, 20 ms; each lower value halves the duration
	for duration := uint32(960); duration > usual && config > 28; duration /= 2 {
		config--
	}
	var packet []byte
	for stream := 1; dops.ChannelMappingFamily != 0 && stream < int(dops.StreamCount); stream++ {
		packet = append(packet, config<<3, 2, 0xff, 0xfe)
	}
	return append(packet, config<<3, 0xff, 0xfe)
}

// silentFLAC writes a frame whose subframes are the constant 0 (RFC 9639, section 9).
func silentFLAC(dfla *mp4.DfLaBox, samples uint32) []byte {
	_, channels, bitsPerSample := flacStreamInfo(dfla)
	frame := binary.BigEndian.AppendUint16([]byte{0xff, 0xf8, 0x70, byte(channels-1) << 4, 0}, uint16(samples-1))
	frame = append(frame, byte(crc(frame, 0x0700)>>8))
	frame = append(frame, make([]byte, (channels*(8+bitsPerSample)+7)/8)...)
	return binary.BigEndian.AppendUint16(frame, crc(frame, 0x8005))
}

// crc computes a CRC-16. Given an 8-bit polynomial in the high byte, it returns a CRC-8 in the high byte.
func crc(data []byte, polynomial uint16) (sum uint16) {
	for _, b := range data {
		sum ^= uint16(b) << 8
		for range 8 {
			sum = sum<<1 ^ sum>>15*polynomial
		}
	}
	return sum
}
