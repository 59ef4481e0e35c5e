package delivery

import (
	"math/rand/v2"
	"sync"
	"time"

	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
)

const (
	// A refused viewer is told to wait for between fullRetry and twice that.
	fullRetry = 5 * time.Second
	// maxUnused is how long a session may neither watch nor publish.
	maxUnused = 30 * time.Second
)

// Seats bound how many sessions watch at once. A session has a seat while it
// has a subscription or a fetch, or waits for one. It needs none to publish.
type Seats struct {
	// Max is 0 for no limit.
	Max int
	// Refused is called for each request that finds no seat.
	Refused func()

	mu    sync.Mutex
	taken int
}

// add reports whether the change fits. With nil Seats any does.
func (s *Seats) add(change int) bool {
	if s == nil || s.Max == 0 {
		return true
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.taken+change > s.Max {
		return false
	}
	s.taken += change
	return true
}

// sit refuses a request for which there is no seat, and reports whether it may go on.
func (v *Viewer) sit(r *moqt.Request) bool {
	if v.seated = v.seated || v.config.Seats.add(1); v.seated {
		return true
	}
	code := wire.ExcessiveLoad
	if v.conn.Draft() == wire.Draft16 {
		code = wire.RequestInternalError // it has no code for load
	}
	retry := fullRetry + rand.N(fullRetry)
	r.RejectWith(&wire.RequestError{Code: code, Retry: uint64(retry.Milliseconds()) + 1, Reason: "The server has all the viewers it can take."})
	v.config.Seats.Refused()
	return false
}

func (v *Viewer) stand() {
	if v.seated {
		v.seated = false
		v.config.Seats.add(-1)
	}
}

// checkUse frees the seat of a session that watches nothing, and in time sends it away.
func (v *Viewer) checkUse() {
	watches := len(v.lanes)+len(v.fetches)+len(v.early) > 0
	if !watches {
		v.stand()
	}
	if watches || v.announcer != nil || v.ingress != nil && v.ingress.Publishes() {
		v.usedAt = v.now
	} else if v.now.Sub(v.usedAt) >= maxUnused {
		v.session.GoAway("", drainTime)
	}
}
