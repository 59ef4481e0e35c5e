package delivery

import (
	"math"

	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/transport"
)

const (
	objectOverhead = 3 // MOQT's header
	// onTheWire converts a rate of stream bytes in full packets to a rate on the wire.
	onTheWire = 1 + float64(transport.PacketOverhead)/transport.PacketPayload
)

func packetsFor(bytes int) int {
	return (bytes + transport.PacketPayload - 1) / transport.PacketPayload
}

// cost is what a track has lately needed of a link, in bit/s on the wire.
func cost(t *broadcast.Track) float64 {
	r := t.Rates()
	return wireRate(t, r.Bitrate, r.Objects)
}

// stillsCost is the cost of the track's keyframes alone. Until a group has passed it is a guess.
func stillsCost(t *broadcast.Track) float64 {
	r := t.Rates()
	if r.Groups == 0 {
		return wireRate(t, r.Bitrate/4, 1)
	}
	return wireRate(t, r.FirstBitrate, r.Groups)
}

func wireRate(t *broadcast.Track, bitrate, objects float64) float64 {
	if objects == 0 {
		return bitrate
	}
	size := bitrate/8/objects + objectOverhead
	if t.Encoding != nil {
		size += float64(t.Encoding.HeaderSize)
	}
	return 8 * objects * (size + math.Ceil(size/transport.PacketPayload)*transport.PacketOverhead)
}
