package receiver

import (
	"time"

	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/feedback"
	"github.com/playahead/playahead/internal/moqt/wire"
)

// duplicateRetry is the wait before subscribing again when a SUBSCRIBE has overtaken the cancellation of the
// previous subscription, which travels on another stream.
const duplicateRetry = 30 * time.Millisecond

type subscription struct {
	set      *set
	format   *format
	request  *moqt.Request
	fetch    *moqt.Request // the joining fetch, until it ends
	feedback *feedback.Track

	joins, accepted, retiring bool
	joinGroup                 uint64 // the last group that the fetch can fill; set once accepted
	lastGroup                 uint64 // once retiring
	done                      *wire.PublishDone
	refusal                   *wire.RequestError
}

func (sub *subscription) received(r *moqt.Request, m wire.Message) {
	if r != sub.request {
		return
	}
	switch m := m.(type) {
	case *wire.SubscribeOK:
		sub.accept(m.Params.Largest)
	case *wire.RequestError:
		if !sub.accepted {
			sub.refusal = m
		}
	case *wire.PublishDone:
		sub.done = m
		sub.feedback.Expect(false)
	case *wire.GoAway:
		sub.set.receiver.emit(Event{Kind: GoAway, Data: []byte(m.URI)})
	}
}

func (sub *subscription) accept(largest *wire.Location) {
	sub.accepted = true
	if largest != nil {
		sub.joinGroup = largest.Group
		sub.set.newest = max(sub.set.newest, largest.Group)
		if sub.joins {
			sub.feedback.Join(largest.Group, largest.Object+1)
		}
	}
	if !sub.format.isCatalog() {
		sub.feedback.Publish()
	}
	sub.set.reconcile()
}

// retire ends the subscription with the group that is under way.
func (sub *subscription) retire() {
	s := sub.set
	if sub.retiring {
		return
	}
	sub.retiring = true
	if s.latest != nil && s.latest != sub && s.latestGroup == s.newest {
		sub.cancel()
		return
	}
	params := s.receiver.params()
	sub.lastGroup = s.newest
	params.Filter = &wire.Filter{Type: wire.AbsoluteRange, EndGroup: s.newest}
	sub.request.Update(params)
}

func (sub *subscription) cancel() {
	if sub.fetch != nil {
		sub.fetch.Cancel(wire.Cancelled)
	}
	sub.request.Cancel(wire.Cancelled)
	sub.feedback.Finish(sub.set.receiver.now)
	sub.set.remove(sub)
}

func (sub *subscription) ended(r *moqt.Request) {
	s := sub.set
	if r == sub.fetch {
		sub.fetch = nil
		s.release()
		return
	}
	sub.cancel()
	wanted := findFormat(s.wanted, sub.format)
	switch {
	case sub.refusal != nil && sub.refusal.Code == wire.DuplicateSubscription:
		s.retryAt = s.receiver.now + duplicateRetry
		s.joined = s.joined && !sub.joins
		return
	case sub.retiring || wanted == nil:
	case sub.refusal != nil:
		wanted.dropped = true
		s.emit(Refused, wanted, Event{Code: uint64(sub.refusal.Code), Retry: sub.refusal.Retry, Data: []byte(sub.refusal.Reason)})
	case sub.done != nil:
		wanted.dropped = true
		s.emit(Ended, wanted, Event{Code: uint64(sub.done.Code), Data: []byte(sub.done.Reason)})
	default:
		wanted.dropped = true
		s.emit(Ended, wanted, Event{Code: uint64(wire.DoneInternalError), Data: []byte("the server cancelled the subscription")})
	}
	s.reconcile()
}

// fetching reports whether the joining fetch may still bring objects of a group.
func (sub *subscription) fetching(group uint64) bool {
	return sub.fetch != nil && (!sub.accepted || group <= sub.joinGroup)
}

func (sub *subscription) data(fetched bool, d *moqt.Data) {
	s := sub.set
	sub.feedback.Note(s.receiver.now, fetched, d)
	switch {
	case d.Kind == moqt.ObjectArrived:
		s.objectArrived(sub, fetched, d)
	case fetched, d.Kind == moqt.ObjectBegan:
	case d.Kind == moqt.StreamBegan:
		for _, sibling := range s.subs {
			if sibling != sub {
				sibling.feedback.GroupElsewhere(d.Header.Group)
			}
		}
		s.streamBegan(sub, d.Header.Group)
	case d.Kind == moqt.StreamAborted:
		s.streamEnded(sub, d.Header.Group, false, false)
	default:
		last := d.Header.EndOfGroup || d.Object.Status != wire.Normal
		s.streamEnded(sub, d.Header.Group, true, last)
	}
	s.release()
}
