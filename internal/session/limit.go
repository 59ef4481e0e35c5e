package session

import (
	"math/rand/v2"
	"time"

	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
)

// A refused viewer is told to wait for between fullRetry and twice that.
const fullRetry = 5 * time.Second

// countAsViewer reports whether the session is within MaxViewers. A session counts
// while it has a subscription or a fetch, or waits for one. Publishing does not count.
func (s *Session) countAsViewer() bool {
	if s.counted {
		return true
	}
	service := s.service
	service.mu.Lock()
	defer service.mu.Unlock()
	if service.MaxViewers > 0 && service.viewers >= service.MaxViewers {
		return false
	}
	service.viewers++
	s.counted = true
	return true
}

func (s *Session) uncount() {
	if !s.counted {
		return
	}
	s.counted = false
	s.service.mu.Lock()
	defer s.service.mu.Unlock()
	s.service.viewers--
}

func (s *Session) refuseForLoad(r *moqt.Request) {
	code := wire.ExcessiveLoad
	if s.endpoint.Conn.Draft() == wire.Draft16 {
		code = wire.RequestInternalError // Draft 16 has no code for load.
	}
	retry := fullRetry + rand.N(fullRetry)
	r.RejectWith(&wire.RequestError{Code: code, Retry: uint64(retry.Milliseconds()) + 1, Reason: "The server has all the viewers it can take."})
	s.service.Warnings.Warn("the server is full and refuses viewers", "limit", s.service.MaxViewers)
	if s.service.Refused != nil {
		s.service.Refused()
	}
}
