package receiver

import (
	"errors"
	"slices"
	"time"

	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/locmaf"
	"github.com/playahead/playahead/mmf"
)

const (
	// A group is held until the group before it ends, but only until the playhead is within holdMargin of the held
	// group, and for at most maxHold.
	holdMargin = 50 * time.Millisecond
	maxHold    = time.Second
	holdTick   = 10 * time.Millisecond
	// Streams can overtake each other, so a stream that seems to be missing has overtakenFor to appear.
	overtakenFor = 250 * time.Millisecond

	maxHeldGroups = 8
	maxHeldBytes  = 32 << 20
	// heldOverhead is counted for each held object, so that empty objects count towards maxHeldBytes too.
	heldOverhead = 1024
)

// order puts a set's objects, which come on several streams, back in sequence.
type order struct {
	groups []*group // ascending; only the first group's chunks are passed on
	floor  uint64   // groups before floor are over
	due    uint64   // the group after the last group that ended; 0 if no group is awaited
	joined bool
	// dueStart is where the media of group due starts. Its Duration is 0 if that is unknown.
	dueStart mmf.Media

	newest      uint64 // the largest group known to exist
	latest      *subscription
	latestGroup uint64 // the largest group that has begun to arrive; latest is its subscription
}

type group struct {
	id      uint64
	sub     *subscription
	decoder *locmaf.Decoder
	began   time.Duration

	// latest is the media of object latestID, which is the last that could be decoded.
	latest   mmf.Media
	latestID uint64

	until    time.Duration // half a chunk past the media that has come
	next     uint64        // the object to decode next
	early    []earlyObject // ascending; they wait for objects before them
	decoded  []Event       // they wait for groups before them
	held     int           // bytes in both
	streams  int           // open subgroup streams
	finished bool          // no further stream will come
	damaged  bool
}

type earlyObject struct {
	id      uint64
	payload []byte
}

// group finds or adds a group. It returns nil if the group is over.
func (s *set) group(sub *subscription, id uint64) *group {
	at := len(s.groups)
	for i := at - 1; i >= 0; i-- {
		if g := s.groups[i]; g.id == id && g.sub == sub {
			return g
		} else if g.id > id {
			at = i
		}
	}
	if id < s.floor {
		return nil
	}
	s.newest = max(s.newest, id)
	if id >= s.latestGroup {
		s.latest, s.latestGroup = sub, id
	}
	decoder, _ := sub.format.decoder() // newFormat made one with the same options
	g := &group{id: id, sub: sub, decoder: decoder, began: s.receiver.now}
	s.groups = slices.Insert(s.groups, at, g)
	return g
}

func (s *set) streamBegan(sub *subscription, id uint64) {
	if g := s.group(sub, id); g != nil {
		g.streams++
	}
}

func (s *set) streamEnded(sub *subscription, id uint64, clean, last bool) {
	for _, g := range s.groups {
		if g.id == id && g.sub == sub {
			g.streams--
			g.finished = g.finished || last || !clean
			g.damaged = g.damaged || !clean
		}
	}
}

func (s *set) abandonGroupsOf(sub *subscription) {
	for _, g := range s.groups {
		if g.sub == sub {
			g.damaged = g.damaged || !g.finished || g.streams > 0
			g.finished, g.streams = true, 0
			s.due = 0
		}
	}
	sub.fetch = nil
	if len(s.wanted) > 0 {
		s.release()
	}
}

func (s *set) objectArrived(sub *subscription, fetched bool, d *moqt.Data) {
	if d.Object.Status != wire.Normal {
		return
	}
	g, id := s.group(sub, d.Object.Group), d.Object.Object
	switch {
	case g == nil || id < g.next:
		s.discard(sub, d.Object.Location)
	case id == g.next || fetched || !g.mayFill() && len(g.early) == 0:
		s.decode(g, id, d.Payload)
	default:
		sub.feedback.ObjectArrived(s.receiver.now, g.id, id, s.estimateMedia(g, id))
		g.hold(earlyObject{id, append([]byte(nil), d.Payload...)})
	}
}

// discard reports an object that the set has gone on without. The object is late, unless nothing has a deadline.
// The reporter ignores a duplicate.
func (s *set) discard(sub *subscription, at wire.Location) {
	if s.playout.State == mmf.Idle {
		sub.feedback.ObjectArrived(s.receiver.now, at.Group, at.Object, mmf.Media{})
	} else {
		sub.feedback.ObjectArrivedLate(s.receiver.now, at.Group, at.Object, mmf.Media{})
	}
}

// estimateMedia places an object that cannot be decoded on arrival. It assumes that the objects before it are as
// long as the last one that was decoded.
func (s *set) estimateMedia(g *group, id uint64) mmf.Media {
	media, distance := g.latest, id-g.latestID
	if media.Duration == 0 && g.id == s.due {
		media, distance = s.dueStart, id
	}
	media.Time += time.Duration(distance) * media.Duration
	return media
}

// mayFill reports whether a gap in the object IDs may yet be filled from another stream.
func (g *group) mayFill() bool { return g.streams > 1 || g.sub.fetching(g.id) }

func (g *group) hold(o earlyObject) {
	g.early = append(g.early, o)
	g.held += len(o.payload) + heldOverhead
	for i := len(g.early) - 1; i > 0 && g.early[i-1].id > o.id; i-- {
		g.early[i], g.early[i-1] = g.early[i-1], o
	}
}

func (s *set) decodeEarly(g *group, force bool) {
	for len(g.early) > 0 && (force || g.early[0].id <= g.next || !g.mayFill()) {
		o := g.early[0]
		g.early = g.early[1:]
		g.held -= len(o.payload) + heldOverhead
		if o.id >= g.next {
			s.decode(g, o.id, o.payload)
		}
	}
}

func (s *set) decode(g *group, id uint64, payload []byte) {
	r, f := s.receiver, g.sub.format
	if id != g.next {
		g.damaged = true
		if g.decoder != nil {
			g.decoder.Reset()
		}
	}
	g.next = id + 1
	e := Event{Set: s.id, Track: f.ID, Location: wire.Location{Group: g.id, Object: id}}
	err := f.unpack(&e, g.decoder, payload, &r.scratch)
	if err == nil {
		g.latest, g.latestID = mmf.Media{Time: e.Start, Duration: e.Duration}, id
	}
	g.sub.feedback.ObjectArrived(r.now, g.id, id, s.estimateMedia(g, id))
	g.until = max(g.until, e.Start+e.Duration*3/2)
	switch {
	case errors.Is(err, locmaf.ErrNoReference):
		g.damaged = true
	case err != nil:
		g.damaged = g.damaged || !errors.Is(err, locmaf.ErrUnknownHeader)
		e.Data = []byte(err.Error())
		s.emit(BadObject, f, e)
	case f.isCatalog() && g.damaged:
		// A delta is of no use without every object before it.
	case g == s.groups[0] && len(g.decoded) == 0 && !s.awaitsEarlier():
		s.floor = g.id
		r.emit(e)
	default:
		e.Data = append([]byte(nil), e.Data...)
		g.decoded = append(g.decoded, e)
		g.held += len(e.Data) + heldOverhead
	}
}

// release emits the chunks and group ends that no longer wait for anything.
func (s *set) release() {
	for _, g := range s.groups {
		s.decodeEarly(g, g.held > maxHeldBytes)
	}
	for len(s.groups) > 0 && !s.awaitsEarlier() {
		g := s.groups[0]
		if g.id >= s.floor { // otherwise the group has already arrived whole on a sibling rendition
			for _, e := range g.decoded {
				s.floor = g.id
				s.receiver.emit(e)
				g.held -= len(e.Data) + heldOverhead
			}
			g.decoded = nil
			drained := g.streams == 0 && !g.sub.fetching(g.id)
			whole := drained && (g.finished || s.nextFollows())
			givenUp := drained && len(s.groups) > 1 && s.receiver.now-s.groups[1].began >= overtakenFor
			if !whole && !givenUp && !s.overdue() {
				return
			}
			s.end(g, whole && !g.damaged)
		}
		g.sub.format.spare = g.decoder
		s.groups = append(s.groups[:0], s.groups[1:]...)
	}
}

// nextFollows reports whether the second group starts where the first group's media ends. That is the only sign
// that a group is complete if it came only by fetch, or has no end mark.
func (s *set) nextFollows() bool {
	if len(s.groups) < 2 {
		return false
	}
	next := s.groups[1].decoded
	return s.id == CatalogSet || len(next) > 0 && next[0].Start < s.groups[0].until
}

// awaitsEarlier reports whether the first group is held for an earlier group that it may have overtaken. That
// happens only while playout is idle, as in a recorder. A player that is playing does better to go on.
func (s *set) awaitsEarlier() bool {
	g := s.groups[0]
	skips := s.id != CatalogSet && s.due > 0 && g.id > max(s.due, s.floor) && g.id-s.due <= maxHeldGroups // a larger jump is a restart
	return skips && s.playout.State == mmf.Idle && s.receiver.now-g.began < overtakenFor && g.held <= maxHeldBytes && !s.overdue()
}

func (s *set) end(g *group, complete bool) {
	// A group that was cut short may come again, whole, on a sibling.
	s.floor, s.due, s.dueStart = g.id, g.id+1, mmf.Media{}
	if complete {
		s.dueStart = mmf.Media{Time: g.latest.Time + g.latest.Duration, Duration: g.latest.Duration}
	}
	if complete || g.streams > 0 || g.sub.fetching(g.id) {
		s.floor++
	}
	if s.id != CatalogSet {
		s.emit(GroupEnded, g.sub.format, Event{Location: wire.Location{Group: g.id}, Complete: complete})
	}
}

// overdue reports whether the first group has kept the next waiting long enough.
func (s *set) overdue() bool {
	if len(s.groups) < 2 {
		return false
	}
	now, next, held := s.receiver.now, s.groups[1], 0
	for _, g := range s.groups[1:] {
		held += g.held
	}
	if held > maxHeldBytes || len(s.groups) > maxHeldGroups {
		return true
	}
	if len(next.decoded) == 0 || next.id == s.groups[0].id {
		return false
	}
	playhead := s.playout.Position
	if s.playout.State == mmf.Playing {
		playhead += now - s.playoutAt
	}
	needed := s.playout.State != mmf.Idle && playhead+holdMargin >= next.decoded[0].Start
	return needed || s.id == CatalogSet || now-next.began >= maxHold
}
