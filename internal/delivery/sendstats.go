package delivery

import (
	"slices"
	"time"

	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/transport"
)

// maxWatched bounds the objects that are followed, as an object that was reset never completes.
const maxWatched = 4

// SendStats are one object's, as MMF section 8.1.3 lists them. Packets that it
// shared with other objects count for each.
type SendStats struct {
	Track string
	wire.Location
	Size                     int
	SentPackets, LostPackets int
	FirstSent, AllAcked      time.Time
}

// A keyframeTracker follows keyframes through the packets that carry them.
type keyframeTracker struct {
	watched []*watched
	latest  SendStats // of the last that was completed
}

type watched struct {
	SendStats
	stream transport.SendStream // The keyframe is the first Size bytes of it.
	acked  int
}

// watch follows the object that d has just begun its stream with.
func (k *keyframeTracker) watch(d *dataStream, written int) {
	stats := SendStats{Track: d.track.Name, Location: wire.Location{Group: d.group.ID}, Size: written + len(d.rest)}
	k.watched = append(k.watched[max(len(k.watched)+1-maxWatched, 0):], &watched{SendStats: stats, stream: d.stream})
}

func (k *keyframeTracker) packet(p *transport.Packet) {
	for _, w := range k.watched {
		w.count(p)
		if w.complete() {
			w.AllAcked = p.Resolved
			k.latest = w.SendStats
		}
	}
	k.watched = slices.DeleteFunc(k.watched, (*watched).complete)
}

func (w *watched) complete() bool { return w.acked >= w.Size }

func (w *watched) count(p *transport.Packet) {
	for _, frame := range p.Frames {
		bytes := min(frame.End, w.Size) - max(frame.Start, 0)
		if bytes <= 0 || !w.stream.Carries(frame) {
			continue
		}
		w.SentPackets++
		if w.FirstSent.IsZero() || p.Sent.Before(w.FirstSent) {
			w.FirstSent = p.Sent
		}
		if p.Lost {
			w.LostPackets++
		} else {
			w.acked += bytes
		}
	}
}
