package delivery

import (
	"math"

	"github.com/playahead/playahead/internal/abr"
	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/mmf"
)

// AdaptByShedding sends a server every rendition that the uplink has room for.
// Without Input Feedback it goes by what is known of the path.
func (s *Sender) AdaptByShedding(negotiated mmf.Capabilities) {
	video := &sheddingLadder{kind: media.Video, top: math.MaxInt}
	audio := &sheddingLadder{kind: media.Audio, top: math.MaxInt}
	s.adapt(negotiated, mmf.InputFeedback, video, audio)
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
	*into = abr.Ladder{Rungs: make([]abr.Rung, l.count), Chosen: min(l.top, max(l.count-1, 0))}
	for set, own := range l.rungs {
		added := rungOf(set.chosen.track)
		for rung := own; rung < l.count; rung++ {
			into.Rungs[rung].Cost += added.Cost
			into.Rungs[rung].Keyframe += added.Keyframe
		}
	}
}

func (l *sheddingLadder) choose(rung int) {
	l.top = rung
	if l.count == 0 || rung >= l.count-1 {
		l.top = math.MaxInt
	}
	for set, own := range l.rungs {
		set.off = own > l.top
	}
}

func (l *sheddingLadder) has(set *switchingSet) bool { return set.kind == l.kind }

// leads holds for the highest set that is sent in full, as that is the first to suffer.
func (l *sheddingLadder) leads(set *switchingSet) bool {
	return l.has(set) && l.rungs[set] == min(l.top, l.count-1)
}

func (l *sheddingLadder) name() string { return "" }
