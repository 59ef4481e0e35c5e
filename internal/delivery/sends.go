package delivery

import (
	"slices"
	"time"

	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/transport"
)

// maxWatched bounds the objects that are followed; one that was reset never completes.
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

// sends follows a sample of what is sent through QUIC's packets: keyframes and probes.
type sends struct {
	watched  []*watched
	keyframe SendStats // the last that was completed
}

type watched struct {
	SendStats
	stream transport.SendStream // the bytes are its first Size

	acked, ackedFirst    int
	firstAcked, lastSent time.Time
}

// watchObject follows the object that f has just begun its stream with.
func (s *sends) watchObject(f *flow, written int) {
	s.watch(f.stream, SendStats{Track: f.track.Name, Location: wire.Location{Group: f.group.ID}, Size: written + len(f.rest)})
}

func (s *sends) watchProbe(stream transport.SendStream, size int) {
	s.watch(stream, SendStats{Size: size})
}

func (s *sends) watch(stream transport.SendStream, stats SendStats) {
	s.watched = append(s.watched[max(len(s.watched)+1-maxWatched, 0):], &watched{SendStats: stats, stream: stream})
}

// packet counts p, and calls delivered for each object that it completes.
func (s *sends) packet(p *transport.Packet, delivered func(bytes int, spread time.Duration)) {
	s.watched = slices.DeleteFunc(s.watched, func(w *watched) bool {
		if w.count(p); w.acked < w.Size {
			return false
		}
		if w.AllAcked = p.Resolved; w.Track != "" {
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
		if w.SentPackets++; w.FirstSent.IsZero() || p.Sent.Before(w.FirstSent) {
			w.FirstSent = p.Sent
		}
		if w.lastSent = p.Sent; p.Lost {
			w.LostPackets++
			continue
		}
		if w.acked += bytes; w.firstAcked.IsZero() || p.Resolved.Equal(w.firstAcked) {
			w.firstAcked, w.ackedFirst = p.Resolved, w.acked
		}
	}
}
