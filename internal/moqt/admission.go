package moqt

import "github.com/playahead/playahead/internal/moqt/wire"

// admit applies the draft's rules to the peer's new request before the handler sees it.
func (s *Session) admit(r *Request) {
	if !s.takePeerID(r.ID()) {
		return
	}
	s.sweepRequests() // one read can bring thousands that have ended
	open := 0
	for _, other := range s.requests {
		if !other.ours {
			open++
		}
	}
	publish, isPublish := r.Message.(*wire.Publish)
	switch {
	case s.goneAway:
		r.Reject(wire.GoingAway, "this session is going away")
	case open >= s.config.Limits.Requests:
		r.Reject(wire.ExcessiveLoad, "too many open requests in this session")
	case isReserved(r.Message):
		r.Reject(wire.DoesNotExist, "the namespace is reserved")
	case s.duplicates(r):
		r.Reject(wire.DuplicateSubscription, "this session already has a subscription to the track")
	case isPublish && s.config.Draft.HasMandatory(publish.Properties):
		r.Reject(wire.UnsupportedExtension, "the track has a mandatory property that is not supported")
	case isPublish && !r.bindAlias(publish.Alias):
	default:
		s.requests = append(s.requests, r)
		s.handler.Requested(r)
	}
}

func isReserved(m wire.Request) bool {
	var n wire.Namespace
	switch m := m.(type) {
	case *wire.Subscribe:
		n = m.Track.Namespace
	case *wire.TrackStatus:
		n = m.Track.Namespace
	case *wire.Fetch:
		n = m.Track.Namespace
	case *wire.Publish:
		n = m.Track.Namespace
	case *wire.PublishNamespace:
		n = m.Namespace
	case *wire.SubscribeNamespace:
		n = m.Prefix
	}
	return len(n) > 0 && (n[0] == "." || n[0] == ".session")
}

func (s *Session) duplicates(r *Request) bool {
	track, publishing := r.subscription()
	for _, other := range s.requests {
		t, p := other.subscription()
		if track != nil && t != nil && other.state <= established && p == publishing && t.Equal(*track) {
			return true
		}
	}
	return false
}
