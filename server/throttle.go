package server

import (
	"encoding/json"
	"errors"
	"net"
	"net/http"
	"sync"

	"github.com/playahead/playahead/internal/transport/throttle"
)

// throttled leaves the socket as it is unless the config asks for a throttle.
func (s *Server) throttled(udp net.PacketConn) net.PacketConn {
	if !s.config.Throttle {
		return udp
	}
	return s.throttle.Wrap(udp)
}

// An ownLink is a session's way to the throttle. Labels are public, so it
// answers only to the key that the session gave after its label.
type ownLink struct {
	throttle *throttle.Throttle
	key      string
	address  func() net.Addr

	mu      sync.Mutex
	limited net.Addr // nil if none is
	closed  bool
}

// newOwnLink returns nil if the session cannot be throttled.
func (s *Server) newOwnLink(key string, address func() net.Addr) *ownLink {
	if !s.config.Throttle || key == "" {
		return nil
	}
	return &ownLink{throttle: &s.throttle, key: key, address: address}
}

// limit takes 0 for no limit. It follows a session whose address has changed.
func (l *ownLink) limit(rate int) (stats throttle.Stats, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	address, wanted := l.address(), rate != 0 && !l.closed
	if l.limited != nil && (!wanted || l.limited.String() != address.String()) {
		l.throttle.Lift(l.limited)
		l.limited = nil
	}
	if wanted {
		if stats, err = l.throttle.Limit(address, rate); err == nil {
			l.limited = address
		}
	}
	return stats, err
}

func (l *ownLink) close() {
	if l == nil {
		return
	}
	l.mu.Lock()
	l.closed = true
	l.mu.Unlock()
	_, _ = l.limit(0) // lifting never fails
}

func (s *Server) serveThrottle(w http.ResponseWriter, r *http.Request) {
	var request struct {
		Key     string `json:"key"`
		RateBps int    `json:"rateBps"`
	}
	if err := json.NewDecoder(http.MaxBytesReader(w, r.Body, 1<<10)).Decode(&request); err != nil {
		http.Error(w, "the body must be JSON with a key and a whole rateBps", http.StatusBadRequest)
		return
	}
	found := s.viewers.find(keyHandle(request.Key))
	if len(found) == 0 {
		http.Error(w, "no session has that key", http.StatusNotFound)
		return
	}
	newest := found[len(found)-1].link // a session that was replaced may not have timed out yet
	switch stats, err := newest.limit(request.RateBps); {
	case errors.Is(err, throttle.ErrFull):
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
	case err != nil:
		http.Error(w, err.Error(), http.StatusBadRequest)
	default:
		writeJSON(w, map[string]any{"sentPackets": stats.Sent, "droppedPackets": stats.Dropped, "queueMs": milliseconds(stats.Queue)})
	}
}
