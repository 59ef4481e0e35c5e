package server

import (
	"errors"
	"slices"

	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/relay"
)

// maxKeys bounds the tokens that are tried as the publish key.
const maxKeys = 8

var errUnprotected = errors.New("this server encrypts its broadcasts, and cannot encrypt the objects of a MOQT publisher; publish by HTTP or RTMP")

// door lets a session publish by the rules of every other input. The key is an
// authorization token or, failing that, what the applicant has from its URL.
func (s *Server) door(a applicant) relay.Door {
	log, logged := s.log.With("from", a.address), false
	return relay.Door{Broadcasts: &s.broadcasts, Log: log, Admit: func(tokens []wire.Token) *wire.RequestError {
		err := s.checkPublisher(a)
		if slices.ContainsFunc(tokens[:min(len(tokens), maxKeys)], func(t wire.Token) bool {
			return s.checkPublisher(applicant{address: a.address, key: t.Value, request: a.request}) == nil
		}) {
			err = nil
		}
		code := wire.Unauthorized
		if err == nil && s.config.Protect != "" {
			err, code = errUnprotected, wire.NotSupported
		}
		if err == nil {
			return nil
		}
		if !logged {
			logged = true
			s.repeats.warn("refused a publisher", "from", a.address, "why", err.Error())
		}
		return &wire.RequestError{Code: code, Reason: err.Error()}
	}}
}
