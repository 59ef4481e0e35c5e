package delivery

import (
	"slices"
	"time"

	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/moqt/wire"
)

// siblingWait is how long a group waits for the chosen rendition once another rendition has begun it.
const siblingWait = 150 * time.Millisecond

// A switchingSet is the subscriptions that stand in for each other: each group is
// sent on one of them. It has several members only where the sender switches.
type switchingSet struct {
	sender  *Sender
	kind    media.Kind
	members []*subscription // by ascending bitrate
	firstID uint64          // the lowest Request ID that a member has had
	// ordered says that subgroup 0 of each group waits for that of the group before.
	// Any other subgroup is sent as soon as it comes.
	ordered bool

	// The next group goes on chosen, unless the set is off.
	chosen  *subscription
	off     bool
	decided bool // The controller has changed chosen, which until then is the first subscribed.

	streams []*dataStream // all that are open
	current *dataStream   // the ordered one among them, or nil
	sending *subscription // of the latest stream
	// The last two ordered groups were previousGroup and nextGroup-1, which began at groupBegan.
	previousGroup, nextGroup uint64
	groupBegan               time.Time
	// delayedAt is when the set last had a delay or a hole that the sender knows of.
	delayedAt time.Time
}

func (s *Sender) setFor(sub *subscription) *switchingSet {
	for _, set := range s.sets {
		if other := set.members[0]; other.broadcast == sub.broadcast && s.control.switches(other.track, sub.track) {
			return set
		}
	}
	// A relay must not hold one stream back for another, unless it adapts the track.
	ordered := !sub.track.Relayed || s.control.adapts(sub.track.Kind)
	set := &switchingSet{sender: s, kind: sub.track.Kind, ordered: ordered, firstID: sub.request.ID()}
	s.sets = append(s.sets, set)
	return set
}

func (set *switchingSet) add(sub *subscription) {
	sub.set = set
	set.firstID = min(set.firstID, sub.request.ID())
	set.members = append(set.members, sub)
	slices.SortStableFunc(set.members, func(a, b *subscription) int { return a.track.Bitrate - b.track.Bitrate })
	if set.chosen == nil || !set.decided && sub.request.ID() < set.chosen.request.ID() {
		set.chosen = sub
	}
}

func (set *switchingSet) remove(sub *subscription) {
	sub.forward = false
	set.cancelUnwanted()
	sub.unwatch()
	at := slices.Index(set.members, sub)
	set.members = slices.Delete(set.members, at, at+1)
	if len(set.members) == 0 {
		set.sender.sets = slices.DeleteFunc(set.sender.sets, func(other *switchingSet) bool { return other == set })
	} else if set.chosen == sub {
		set.chosen = set.members[max(at-1, 0)]
	}
}

func (set *switchingSet) forwarding() bool {
	return slices.ContainsFunc(set.members, func(sub *subscription) bool { return sub.forward })
}

// nextOf returns a member's first group that has not had its turn.
func (set *switchingSet) nextOf(sub *subscription) (broadcast.Group, bool) {
	return sub.track.GroupFrom(max(set.nextGroup, sub.from.Group))
}

// earliest returns the earliest unsent group that some member wants, on the member nearest to the chosen one.
func (set *switchingSet) earliest() (best *subscription, earliest broadcast.Group) {
	for _, sub := range set.byPreference() {
		if g, exists := set.nextOf(sub); exists && sub.wants(g.ID) && (best == nil || g.ID < earliest.ID) {
			best, earliest = sub, g
		}
	}
	return best, earliest
}

// pick is earliest, but returns no member while the chosen one may still bring the group.
func (set *switchingSet) pick() (*subscription, broadcast.Group) {
	best, earliest := set.earliest()
	chosenMayFollow := best != nil && best != set.chosen && set.chosen.wants(earliest.ID) && !set.lags(set.chosen)
	if chosenMayFollow && set.sender.since(earliest.Began) <= siblingWait {
		return nil, broadcast.Group{}
	}
	return best, earliest
}

// byPreference lists the chosen member, those below it downwards, and those above it upwards.
func (set *switchingSet) byPreference() []*subscription {
	at := slices.Index(set.members, set.chosen)
	if at <= 0 {
		return set.members
	}
	order := slices.Clone(set.members)
	slices.Reverse(order[:at+1])
	return order
}

// lags reports whether a relayed member has missed a group that a sibling brought,
// as when its publisher sheds it. Such a member is neither waited for nor chosen.
func (set *switchingSet) lags(sub *subscription) bool {
	if !sub.track.Relayed || set.nextGroup == 0 {
		return false
	}
	largest, _ := sub.track.Largest()
	return largest.Group < set.previousGroup || largest.Group+1 < set.nextGroup && set.sender.since(set.groupBegan) > siblingWait
}

// settleCatalog starts a subscription at the current catalog if no joining FETCH has come for that.
func (set *switchingSet) settleCatalog(sub *subscription) {
	if sub.catalogAt.IsZero() || set.sender.now().Before(sub.catalogAt) {
		return
	}
	sub.catalogAt = time.Time{}
	if sub.joining != nil && set.sending == nil {
		sub.from = wire.Location{Group: sub.joining.Group}
		sub.rewind()
		set.nextGroup = 0
	}
}

// endIfOver ends a member that has been sent all that it will get.
func (set *switchingSet) endIfOver(sub *subscription) {
	isSending := slices.ContainsFunc(set.streams, func(d *dataStream) bool { return d.sub == sub })
	if isSending || len(sub.waiting) > 0 || !sub.catalogAt.IsZero() {
		return
	}
	ended := sub.track.Ended() // This is read first, so that no group can come after the checks below.
	if unseen, _ := sub.track.SubgroupsAfter(sub.serial); len(unseen) > 0 {
		return
	}
	next, hasNext := set.nextOf(sub)
	if !set.ordered {
		largest, _ := sub.track.Largest()
		next.ID, hasNext = largest.Group, largest.Group > sub.endGroup
	}
	switch {
	case set.nextGroup > sub.endGroup || hasNext && next.ID > sub.endGroup:
		sub.end(wire.SubscriptionEnded, "")
	case ended && (!hasNext || !sub.forward):
		sub.end(wire.TrackEnded, "The track has ended.")
	}
}
