package delivery

import (
	"cmp"
	"math"
	"time"

	"github.com/playahead/playahead/internal/abr"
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

// rungOf describes a track for the controller. Until a group has passed, its keyframe is taken to be a tenth of a second's bits.
func rungOf(t *broadcast.Track) abr.Rung {
	r := t.Rates()
	rung := abr.Rung{Cost: wireRate(t, r.Bitrate, r.Objects), Keyframe: r.Bitrate / 10}
	if r.Groups > 0 {
		rung.Keyframe = wireRate(t, r.FirstBitrate, r.Groups) / r.Groups
	}
	return rung
}

// groupLength is the track's usual one, or a second until a group has passed.
func groupLength(t *broadcast.Track) time.Duration {
	return time.Duration(float64(time.Second) / cmp.Or(t.Rates().Groups, 1))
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
