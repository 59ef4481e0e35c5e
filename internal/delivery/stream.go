package delivery

import (
	"cmp"
	"time"

	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/transport"
)

// A dataStream writes a range of one group's objects to a stream.
type dataStream struct {
	sub      *subscription // nil for a fetch
	track    *broadcast.Track
	stream   transport.SendStream
	writer   *moqt.ObjectWriter
	priority *uint8 // the request's, which an update may change

	group     broadcast.Group
	next, end uint64           // indexes of objects; end is exclusive
	object    broadcast.Object // the latest that was begun
	rest      []byte           // of its payload
	offset    int              // bytes written to the stream
	err       error            // an object could not be encoded
}

// compareStreams orders streams as the draft's section 7.2 does. At equal priority
// a fetch goes first, as the live objects are of no use without it. Then a lower
// rendition goes first, as a publisher that is short of bandwidth will keep that one.
func compareStreams(a, b *dataStream) int {
	return cmp.Or(a.rank()-b.rank(), a.track.Bitrate-b.track.Bitrate)
}

func (d *dataStream) rank() int {
	publisher := valueOr(d.group.Header().Priority, broadcast.Priority(d.track.Kind))
	rank := int(*d.priority)<<9 | int(publisher)<<1
	if d.isLive() {
		rank++
	}
	return rank
}

func (d *dataStream) isLive() bool { return d.sub != nil }

// hasData reports whether there is anything to write now.
func (d *dataStream) hasData() bool {
	objects, _ := d.group.Extent()
	return d.err == nil && (len(d.rest) > 0 || d.next < min(objects, d.end))
}

// written reports whether every object of the range has been written.
func (d *dataStream) written() bool {
	objects, closed := d.group.Extent()
	return len(d.rest) == 0 && (d.next >= d.end || closed && d.next >= objects)
}

// waited returns the age of the oldest object that the connection has not taken.
func (d *dataStream) waited(now time.Time) time.Duration {
	if len(d.rest) > 0 || d.offset > 0 && d.stream.Busy() {
		return now.Sub(d.object.Published)
	}
	if d.hasData() {
		if o, err := d.group.Object(d.next); err == nil {
			return now.Sub(o.Published)
		}
	}
	return 0
}

// write writes up to limit bytes of one object. It returns how many bytes it
// added to the stream, and whether those began the object.
func (d *dataStream) write(limit int) (n int, began bool) {
	began = len(d.rest) == 0
	if began {
		d.object, d.err = d.group.Object(d.next)
		if d.err != nil {
			return 0, false
		}
		d.writer.Forward(&d.object.Header)
		d.rest = d.object.Payload
		d.next++
	}
	size := min(limit, len(d.rest))
	if size == transport.PacketPayload {
		// Packets that are paced one by one are made equal. A short last packet
		// would take the time of a full one, and the link would be measured as slow.
		size = len(d.rest) / packetsFor(len(d.rest))
	}
	n = d.writer.Write(d.rest[:size])
	d.rest = d.rest[size:]
	d.offset += n
	return n, began
}
