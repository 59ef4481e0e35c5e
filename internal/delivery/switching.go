package delivery

import (
	"slices"

	"github.com/playahead/playahead/internal/abr"
	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/mmf"
)

// AdaptBySwitching sends a viewer one rendition of each switching set, if the viewer has negotiated Output Feedback.
func (s *Sender) AdaptBySwitching(negotiated mmf.Capabilities) {
	if !negotiated.Has(mmf.OutputFeedback) {
		return
	}
	a := s.adapt(negotiated, mmf.OutputFeedback, &switchingLadder{kind: media.Video}, &switchingLadder{kind: media.Audio})
	a.switching = true
}

// A switchingLadder is the members of the first set of a kind that was asked
// for. Any other set of that kind keeps its first track.
type switchingLadder struct {
	kind  media.Kind
	set   *switchingSet   // nil if there is none
	rungs []*subscription // empty unless the set is being forwarded
}

func (l *switchingLadder) refresh(sets []*switchingSet, into *abr.Ladder) {
	l.follow(sets)
	l.rungs = l.rungs[:0]
	*into = abr.Ladder{Rungs: into.Rungs[:0]}
	set := l.set
	if set == nil || !set.forwarding() {
		return
	}
	l.rungs = slices.DeleteFunc(append(l.rungs, set.members...), set.lags)
	if len(l.rungs) == 0 {
		l.rungs = append(l.rungs, set.members...)
	}
	for i, sub := range l.rungs {
		into.Rungs = append(into.Rungs, rungOf(sub.track))
		if slices.Index(set.members, sub) <= slices.Index(set.members, set.chosen) {
			into.Chosen = i
		}
	}
	if set.off {
		into.Chosen = abr.Off
	}
}

// follow goes by Request ID, as requests arrive in any order.
func (l *switchingLadder) follow(sets []*switchingSet) {
	var first *switchingSet
	for _, set := range sets {
		if set.kind == l.kind && (first == nil || set.firstID < first.firstID) {
			first = set
		}
	}
	if l.set != nil && l.set != first {
		l.set.off = false // No later decision will restore it.
	}
	l.set = first
}

func (l *switchingLadder) choose(rung int) {
	if len(l.rungs) == 0 {
		return
	}
	chosen := l.rungs[max(rung, 0)]
	l.set.decided = l.set.decided || chosen != l.set.chosen
	l.set.chosen, l.set.off = chosen, rung == abr.Off
}

func (l *switchingLadder) has(set *switchingSet) bool   { return set == l.set }
func (l *switchingLadder) leads(set *switchingSet) bool { return set == l.set && !set.off }

func (l *switchingLadder) name() string {
	switch {
	case l.set == nil:
		return ""
	case l.set.off:
		return "off"
	}
	return l.set.chosen.track.Name
}
