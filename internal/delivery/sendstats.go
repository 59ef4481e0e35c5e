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

// A sendTracker follows keyframes and probes through the packets that carry them.
type sendTracker struct {
	watched  []*watched
	keyframe SendStats // the last that was completed
}

type watched struct {
	SendStats
	stream transport.SendStream // The object is the first Size bytes of it.

	acked, ackedFirst    int
	firstAcked, lastSent time.Time
}

// watchKeyframe follows the object that d has just begun its stream with.
func (s *sendTracker) watchKeyframe(d *dataStream, written int) {
	s.watch(d.stream, SendStats{Track: d.track.Name, Location: wire.Location{Group: d.group.ID}, Size: written + len(d.rest)})
}

func (s *sendTracker) watchProbe(stream transport.SendStream, size int) {
	s.watch(stream, SendStats{Size: size})
}

func (s *sendTracker) watch(stream transport.SendStream, stats SendStats) {
	s.watched = append(s.watched[max(len(s.watched)+1-maxWatched, 0):], &watched{SendStats: stats, stream: stream})
}

// packet counts p, and calls delivered for each object that it completes.
func (s *sendTracker) packet(p *transport.Packet, delivered func(bytes int, spread time.Duration)) {
	s.watched = slices.DeleteFunc(s.watched, func(w *watched) bool {
		w.count(p)
		if w.acked < w.Size {
			return false
		}
		w.AllAcked = p.Resolved
		if w.Track != "" {
			s.keyframe = w.SendStats
		}
		if spread := w.AllAcked.Sub(w.firstAcked) - p.SharedFor; spread > 0 {
			delivered(w.Size-w.ackedFirst, spread)
		} else {
			delivered(w.Size, w.lastSent.Sub(w.FirstSent))
		}
		return true
	})
}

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
		w.lastSent = p.Sent
		if p.Lost {
			w.LostPackets++
			continue
		}
		w.acked += bytes
		if w.firstAcked.IsZero() || p.Resolved.Equal(w.firstAcked) {
			w.firstAcked, w.ackedFirst = p.Resolved, w.acked
		}
	}
}
