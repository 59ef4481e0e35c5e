package delivery

import (
	"slices"

	"github.com/playahead/playahead/internal/access"
	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/mmf"
)

// authorize refuses a new request that the viewer's tokens do not cover, and
// reports whether it may go on. It comes before any look at what exists.
func (v *Viewer) authorize(r *moqt.Request) bool {
	refusal := v.refusal(r, r.Message.Head().Params.Tokens)
	if refusal != nil {
		r.Reject(refusal.Code, refusal.Reason)
	}
	return refusal == nil
}

// authorizeUpdate is authorize for REQUEST_UPDATE. As with any parameter, one
// without a token keeps the request's. A refusal ends the request, as the draft demands.
func (v *Viewer) authorizeUpdate(r *moqt.Request, tokens []wire.Token) bool {
	if len(tokens) == 0 {
		return true
	}
	refusal := v.refusal(r, tokens)
	if refusal == nil {
		return true
	}
	r.RejectUpdate(refusal.Code, refusal.Reason)
	if sub, is := r.Value.(*subscription); is {
		sub.revoke(wire.UpdateFailed, refusal)
	} else {
		r.Finish()
		handler{v}.Ended(r)
	}
	return false
}

func (v *Viewer) refusal(r *moqt.Request, tokens []wire.Token) *access.Refusal {
	if v.config.Access == nil {
		return nil
	}
	var track wire.Track
	switch m := r.Message.(type) {
	case *wire.Subscribe:
		track = m.Track
	case *wire.TrackStatus:
		track = m.Track
	case *wire.Fetch:
		if track = m.Track; m.Type == wire.Standalone {
			break
		}
		sub := v.findSubscription(func(sub *subscription) bool { return sub.request.ID() == m.JoiningID })
		if sub == nil {
			// It may have overtaken its SUBSCRIBE, and gets nothing unless that is let in.
			return v.config.Access.WatchAny(v.presented(tokens))
		}
		track.Namespace = wire.Namespace{sub.broadcast.Name}
	case *wire.Publish:
		if _, _, isFeedback := mmf.ParseTrackName(m.Track.Name); !isFeedback {
			return nil // not a viewer's request
		}
		track = m.Track
	case *wire.SubscribeNamespace:
		track.Namespace = m.Prefix
	default:
		return nil
	}
	_, refusal := v.config.Access.Watch(v.presented(tokens), track.Namespace.String())
	return refusal
}

// presented returns a message's tokens, or if it has none those of SETUP.
func (v *Viewer) presented(tokens []wire.Token) []wire.Token {
	if len(tokens) == 0 {
		return v.setupTokens
	}
	return tokens
}

// lease makes the subscription last as long as the tokens of its SUBSCRIBE or
// of an update, and returns the reply's EXPIRES.
func (sub *subscription) lease(v *Viewer, tokens []wire.Token) *uint64 {
	if v.config.Access == nil {
		return nil
	}
	if len(tokens) > 0 || sub.expires.IsZero() {
		sub.expires, _ = v.config.Access.Watch(v.presented(tokens), sub.broadcast.Name)
	}
	return new(uint64(max(sub.expires.Sub(v.now).Milliseconds(), 1)))
}

// expire ends the subscriptions whose tokens have run out.
func (v *Viewer) expire() {
	if v.config.Access == nil {
		return
	}
	expired := func(sub *subscription) bool { return !v.now.Before(sub.expires) }
	for sub := v.findSubscription(expired); sub != nil; sub = v.findSubscription(expired) {
		sub.revoke(wire.Expired, access.Expired)
	}
}

func (sub *subscription) revoke(code wire.DoneCode, why *access.Refusal) {
	if slices.Contains(sub.lane.members, sub) {
		sub.lane.remove(sub) // first, as PUBLISH_DONE follows the end of its streams
		sub.request.Done(code, why.Reason)
	}
}
