package throttle

import (
	"crypto/sha256"
	"errors"
	"net"
	"slices"
	"sync"
)

// ErrUnknownKey is LimitByKey's answer to a key that no open session has registered.
var ErrUnknownKey = errors.New("no session has that key")

// keys lets a session's own viewer, and nobody else, limit its link.
type keys struct {
	mu sync.Mutex // taken before the Throttle's
	// byDigest has each key's sessions, oldest first. With digests, the time of a look-up tells nothing of a key.
	byDigest map[[sha256.Size]byte][]*session
}

type session struct {
	address func() net.Addr
	limited net.Addr // nil while there is no limit
}

// Register lets LimitByKey limit a session until end is called, which lifts the limit.
func (t *Throttle) Register(key string, address func() net.Addr) (end func()) {
	k, digest, s := &t.keys, sha256.Sum256([]byte(key)), &session{address: address}
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.byDigest == nil {
		k.byDigest = map[[sha256.Size]byte][]*session{}
	}
	k.byDigest[digest] = append(k.byDigest[digest], s)
	return func() {
		k.mu.Lock()
		defer k.mu.Unlock()
		t.liftSession(s)
		k.byDigest[digest] = slices.DeleteFunc(k.byDigest[digest], func(other *session) bool { return other == s })
		if len(k.byDigest[digest]) == 0 {
			delete(k.byDigest, digest)
		}
	}
}

// LimitByKey is Limit for a key's newest session, as an older one may not have timed
// out yet. It follows a session whose address has changed. A rate of 0 lifts the limit.
func (t *Throttle) LimitByKey(key string, bitsPerSecond int) (Stats, error) {
	t.keys.mu.Lock()
	defer t.keys.mu.Unlock()
	sessions := t.keys.byDigest[sha256.Sum256([]byte(key))]
	if len(sessions) == 0 {
		return Stats{}, ErrUnknownKey
	}
	s := sessions[len(sessions)-1]
	address := s.address()
	if bitsPerSecond == 0 || s.limited != nil && s.limited.String() != address.String() {
		t.liftSession(s)
	}
	if bitsPerSecond == 0 {
		return Stats{}, nil
	}
	stats, err := t.Limit(address, bitsPerSecond)
	if err == nil {
		s.limited = address
	}
	return stats, err
}

func (t *Throttle) liftSession(s *session) {
	if s.limited != nil {
		t.Lift(s.limited)
		s.limited = nil
	}
}
