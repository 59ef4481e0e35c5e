package session

import (
	"errors"

	"github.com/playahead/playahead/internal/delivery"
	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
)

var errCannotEncrypt = errors.New("this server encrypts its broadcasts, and cannot encrypt the objects of a MOQT publisher; publish by HTTP or RTMP")

// presented returns a message's tokens, or those of SETUP if it has none.
func (s *Session) presented(tokens []wire.Token) []wire.Token {
	if len(tokens) == 0 {
		return s.setupTokens
	}
	return tokens
}

// permit judges a subscriber's request by some tokens. It never looks at what exists.
func (s *Session) permit(r *moqt.Request, tokens []wire.Token) (p delivery.Permit) {
	authority := s.service.Access
	if authority == nil {
		return p
	}
	var name string
	switch m := r.Message.(type) {
	case *wire.Subscribe:
		name = m.Track.Namespace.String()
	case *wire.TrackStatus:
		name = m.Track.Namespace.String()
	case *wire.Publish:
		name = m.Track.Namespace.String()
	case *wire.SubscribeNamespace:
		name = m.Prefix.String()
	case *wire.Fetch:
		name = m.Track.Namespace.String()
		if m.Type != wire.Standalone {
			joined, found := s.sender.BroadcastOf(m.JoiningID)
			if !found {
				// The fetch may have overtaken its SUBSCRIBE, and gets nothing unless that is let in.
				return delivery.Permit{Refusal: authority.WatchAny(tokens)}
			}
			name = joined
		}
	}
	p.Until, p.Refusal = authority.Watch(tokens, name)
	return p
}

// refusePublisher returns nil for a peer that may publish. It logs only the session's first refusal.
func (s *Session) refusePublisher(tokens []wire.Token) *wire.RequestError {
	code, err := wire.Unauthorized, s.service.PublishKey.CheckTokens(s.Client, tokens)
	if err == nil && s.service.Encrypts {
		code, err = wire.NotSupported, errCannotEncrypt
	}
	if err == nil {
		return nil
	}
	if !s.warned {
		s.warned = true
		s.service.Warnings.Warn("refused a publisher", "from", s.Address, "why", err.Error())
	}
	return &wire.RequestError{Code: code, Reason: err.Error()}
}
