package codec

// OpusDuration returns an Opus packet's duration at 48 kHz (RFC 6716, section
// 3.1), or 0 if the packet is not valid.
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
