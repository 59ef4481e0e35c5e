package receiver

import (
	"slices"
	"time"

	"github.com/playahead/playahead/internal/moqt/feedback"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/mmf"
)

// A set is a switching set: the tracks that go to one decoder, and the subscriptions to them.
type set struct {
	receiver *Receiver
	id       int
	wanted   []*format
	subs     []*subscription
	retryAt  time.Duration

	playout   mmf.Playout
	playoutAt time.Duration
	order
}

// reconcile moves the subscriptions one step towards the wanted tracks. It subscribes first and retires later,
// so that the old subscriptions can end exactly where the new subscriptions begin.
func (s *set) reconcile() {
	r := s.receiver
	if len(s.wanted) == 0 {
		for len(s.subs) > 0 {
			s.subs[0].cancel()
		}
		s.order = order{}
		return
	}
	if !r.ready && s.id != CatalogSet || r.now < s.retryAt {
		return
	}
	wanted := s.wanted
	if !r.negotiated.Has(mmf.OutputFeedback) {
		wanted = wanted[:1]
	}
	settled := true
	for _, f := range wanted {
		sub := s.find(f)
		if sub == nil && !f.dropped {
			sub = s.subscribe(f)
		}
		settled = settled && (sub == nil || sub.accepted)
	}
	for i := len(s.subs) - 1; i >= 0 && settled; i-- {
		if sub := s.subs[i]; findFormat(wanted, sub.format) == nil {
			sub.retire()
		}
	}
}

func (s *set) find(f *format) *subscription {
	for _, sub := range s.subs {
		if sub.format.sameTrack(f) {
			return sub
		}
	}
	return nil
}

func findFormat(formats []*format, like *format) *format {
	for _, f := range formats {
		if f.sameTrack(like) {
			return f
		}
	}
	return nil
}

// subscribe joins the current group with the set's first track only. The
// others start with the next group, in whatever order the requests arrive.
func (s *set) subscribe(f *format) *subscription {
	r, joins := s.receiver, !s.joined
	m := &wire.Subscribe{Track: wire.Track{Namespace: f.Namespace, Name: f.Name}}
	m.Params = r.params()
	m.Params.Priority, m.Params.Filter = &f.Priority, &wire.Filter{Type: wire.NextGroupStart}
	if joins {
		m.Params.Filter.Type = wire.LargestObject
	}
	sub := &subscription{set: s, format: f, request: r.session.Request(m), joins: joins}
	sub.request.Value = sub
	if joins {
		sub.fetch = r.session.Join(sub.request)
		sub.fetch.Value = sub
	}
	sub.feedback = s.newFeedback(f)
	s.subs = append(s.subs, sub)
	s.joined = true
	return sub
}

func (s *set) newFeedback(f *format) *feedback.Track {
	r := s.receiver
	track := feedback.NewTrack(r.now, feedback.Config{
		Session: r.session, OpenUni: r.transport.OpenUni, Meter: &r.meter, Scheduler: &r.reports, Params: r.params(),
		Direction: mmf.OutputFeedback, Negotiated: r.negotiated, Media: wire.Track{Namespace: f.Namespace, Name: f.Name},
		Sent: func(report *mmf.Report, data []byte) { s.emit(Reported, f, Event{Report: report, Data: data}) },
	})
	track.SetPlayout(s.playoutAt, s.playout)
	return track
}

func (s *set) remove(sub *subscription) {
	s.subs = slices.DeleteFunc(s.subs, func(other *subscription) bool { return other == sub })
	s.joined = s.joined && len(s.subs) > 0
	s.abandonGroupsOf(sub)
}

func (s *set) setPlayout(now time.Duration, p mmf.Playout) {
	s.playout, s.playoutAt = p, now
	for _, sub := range s.subs {
		sub.feedback.SetPlayout(now, p)
	}
}

func (s *set) tick() (next time.Duration) {
	if s.retryAt > 0 && s.receiver.now >= s.retryAt {
		s.retryAt = 0
		s.reconcile()
	}
	s.release()
	for _, sub := range s.subs {
		if sub.retiring && s.floor > sub.lastGroup { // a relay may never end the subscription itself
			sub.cancel()
			s.reconcile()
			break
		}
	}
	next = s.receiver.now + idleTick
	if len(s.groups) > 1 || len(s.groups) == 1 && s.awaitsEarlier() || s.retryAt > 0 {
		next = s.receiver.now + holdTick
	}
	return next
}

func (s *set) emit(kind EventKind, f *format, e Event) {
	e.Kind, e.Set, e.Track = kind, s.id, f.ID
	s.receiver.emit(e)
}
