package throttle

import (
	"encoding/binary"
	"syscall"
)

const udpSegment = 103 // UDP_SEGMENT in linux/udp.h

// segmentSize returns the size of the packets into which the kernel would cut a write.
func segmentSize(control []byte, whole int) int {
	messages, _ := syscall.ParseSocketControlMessage(control) // The kernel refuses a message that does not parse.
	for _, m := range messages {
		if m.Header.Level == syscall.IPPROTO_UDP && m.Header.Type == udpSegment && len(m.Data) >= 2 {
			if size := binary.NativeEndian.Uint16(m.Data); size > 0 {
				return int(size)
			}
		}
	}
	return whole
}
