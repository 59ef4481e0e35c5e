package delivery

import (
	"cmp"
	"time"

	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/transport"
)

// A flow writes a run of one group's objects to a data stream.
type flow struct {
	track    *broadcast.Track
	stream   transport.SendStream
	writer   *moqt.ObjectWriter
	priority uint8 // the subscriber's
	live     bool  // of a subscription, not a fetch

	group     broadcast.Group
	next, end uint64           // indexes of objects; end is exclusive
	object    broadcast.Object // the latest one begun
	rest      []byte           // of its payload
	offset    int              // bytes written to the stream
	err       error            // an object could not be encoded
}

// before orders flows as the draft's section 7.2 does. At equal priority a
// fetch goes first, as the live objects are of no use without it. Then a
// lower rendition does, which is the one that a publisher will keep.
func (f *flow) before(g *flow) int {
	rank := func(f *flow) int {
		publisher := publisherPriority(f.track)
		if h := f.group.Header(); h != nil && h.Priority != nil {
			publisher = *h.Priority
		}
		n := int(f.priority)<<9 | int(publisher)<<1
		if f.live {
			n++
		}
		return n
	}
	return cmp.Or(rank(f)-rank(g), f.track.Bitrate-g.track.Bitrate)
}

func (f *flow) isVideo() bool { return f.track.Kind == media.Video }

// hasData reports whether there is anything to write now.
func (f *flow) hasData() bool {
	objects, _ := f.group.Extent()
	return f.err == nil && (len(f.rest) > 0 || f.next < min(objects, f.end))
}

// written reports whether every object of the run has been.
func (f *flow) written() bool {
	objects, closed := f.group.Extent()
	return len(f.rest) == 0 && (f.next >= f.end || closed && f.next >= objects)
}

// waited returns for how long the oldest object that QUIC has not taken has existed.
func (f *flow) waited(now time.Time) time.Duration {
	if len(f.rest) > 0 || f.offset > 0 && f.stream.Busy() {
		return now.Sub(f.object.Published)
	}
	if f.hasData() {
		if o, err := f.group.Object(f.next); err == nil {
			return now.Sub(o.Published)
		}
	}
	return 0
}

// write writes up to limit bytes of one object. It returns what it added to
// the stream, and whether that began the object.
func (f *flow) write(limit int) (n int, began bool) {
	if began = len(f.rest) == 0; began {
		if f.object, f.err = f.group.Object(f.next); f.err != nil {
			return 0, false
		}
		if f.object.Header != nil {
			f.writer.Forward(f.object.Header)
		} else {
			f.writer.Begin(wire.Location{Group: f.group.ID, Object: f.next}, len(f.object.Payload))
		}
		f.rest, f.next = f.object.Payload, f.next+1
	}
	size := min(limit, len(f.rest))
	if size == broadcast.PacketPayload {
		// Packets that are paced one by one are made equal. A short last one
		// would take a full one's time, and the link would be measured as slow.
		size = len(f.rest) / ((len(f.rest) + size - 1) / size)
	}
	n = f.writer.Write(f.rest[:size])
	f.rest, f.offset = f.rest[size:], f.offset+n
	return n, began
}
