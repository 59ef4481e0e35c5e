package transport

import "time"

// PacketPayload is about what a QUIC packet of 1200 bytes carries of a stream,
// and PacketOverhead is what the packet adds on the wire, with UDP and IP.
const (
	PacketPayload  = 1150
	PacketOverhead = 62
)

// A Path is what a connection knows of the network between its two ends.
type Path interface {
	Stats() Stats
	// Resolved returns the packets that were acknowledged or lost since the last
	// call, and keeps spare to hold the next. The first call starts the recording.
	Resolved(spare []Packet) []Packet
	// InFlight returns the size of the unresolved packets that no later one has overtaken, and when
	// the oldest of them was sent. That time is zero if there are none.
	InFlight() (bytes int, oldest time.Time)
}

// Stats are a connection's own figures.
type Stats struct {
	MinRTT, SmoothedRTT time.Duration
	Window              int // the congestion window, in bytes
	PacketsReceived     uint64
}

// A Packet is a packet that carried stream data, with its fate.
type Packet struct {
	Number int64
	// Resolved is when it was declared lost, or acknowledged less the peer's stated delay.
	Sent, Resolved time.Time
	Size           int
	Lost           bool
	// Frames are the packet's first three stream frames, as more are rare. Unused entries are zero.
	Frames [3]Frame
}

// A Frame is a range of the bytes that were written to a unidirectional stream.
type Frame struct {
	Stream     int64
	Start, End int
}
