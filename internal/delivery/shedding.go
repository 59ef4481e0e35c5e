package delivery

import (
	"math"
	"time"

	"github.com/playahead/playahead/internal/abr"
	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/mmf"
)

// AdaptByShedding sends a server every rendition that the uplink has room for.
// Without Input Feedback it goes by what is known of the path.
func (s *Sender) AdaptByShedding(negotiated mmf.Capabilities) {
	video := &sheddingLadder{kind: media.Video, top: math.MaxInt}
	audio := &sheddingLadder{kind: media.Audio, top: math.MaxInt}
	// A server has no buffer. What stands in for it is a viewer's usual latency, less the delay that the uplink has added.
	leastTransit := time.Duration(math.MaxInt64 / 2)
	s.adapt(negotiated, mmf.InputFeedback, video, audio).readBuffer = func(d *abr.Report, newest *broadcast.Object, arrival time.Duration, _ bool) {
		transit := arrival - s.endpoint.Clock(newest.Published)
		leastTransit = min(transit, leastTransit+clockDrift/4)
		d.Playing = true
		d.Ahead = max(defaultLatency-(transit-leastTransit), 0)
	}
}

// A sheddingLadder is all of a publisher's sets of one kind. A server wants every
// rendition at once, so each rung is a rendition together with those below it.
type sheddingLadder struct {
	kind  media.Kind
	rungs map[*switchingSet]int // each set's place among its alternatives
	count int                   // of rungs
	top   int                   // the highest rung that is sent, or math.MaxInt for all, even those asked for later
}

func (l *sheddingLadder) refresh(sets []*switchingSet, into *abr.Ladder) {
	l.rungs, l.count = map[*switchingSet]int{}, 0
	for _, set := range sets {
		if set.kind == l.kind && set.forwarding() {
			l.rungs[set] = 0
		}
	}
	for set := range l.rungs {
		for other := range l.rungs {
			if t, o := set.chosen.track, other.chosen.track; o.Set == t.Set && o.Bitrate < t.Bitrate {
				l.rungs[set]++
			}
		}
		l.count = max(l.count, l.rungs[set]+1)
	}
	*into = abr.Ladder{Costs: make([]float64, l.count), Rung: min(l.top, max(l.count-1, 0))}
	for set, own := range l.rungs {
		for rung := own; rung < l.count; rung++ {
			into.Costs[rung] += cost(set.chosen.track)
		}
		if own == 0 {
			into.StillsCost += stillsCost(set.chosen.track)
		}
	}
}

func (l *sheddingLadder) choose(rung int, dropNow bool) {
	l.top = rung
	if l.count == 0 || rung >= l.count-1 {
		l.top = math.MaxInt
	}
	for set, own := range l.rungs {
		switch {
		case own <= l.top:
			set.reduced = 0
		case own == 0:
			set.reduced = l.top
		default:
			set.reduced = abr.Off
		}
		set.shed = set.reduced < 0
		set.dropNow = dropNow && set.shed
	}
}

func (l *sheddingLadder) has(set *switchingSet) bool { return set.kind == l.kind }

// leads holds for the highest set that is sent in full, as that is the first to suffer.
func (l *sheddingLadder) leads(set *switchingSet) bool {
	return l.has(set) && l.rungs[set] == min(l.top, l.count-1)
}

func (l *sheddingLadder) name() string { return "" }
