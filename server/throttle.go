package server

import (
	"encoding/json"
	"errors"
	"net/http"

	"github.com/playahead/playahead/internal/transport/throttle"
)

func (s *Server) serveThrottle(w http.ResponseWriter, r *http.Request) {
	var request struct {
		Key     string `json:"key"`
		RateBps int    `json:"rateBps"`
	}
	if err := json.NewDecoder(http.MaxBytesReader(w, r.Body, 1<<10)).Decode(&request); err != nil {
		http.Error(w, "the body must be JSON with a key and a whole rateBps", http.StatusBadRequest)
		return
	}
	stats, err := s.throttle.LimitByKey(request.Key, request.RateBps)
	switch {
	case errors.Is(err, throttle.ErrUnknownKey):
		http.Error(w, err.Error(), http.StatusNotFound)
	case errors.Is(err, throttle.ErrFull):
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
	case err != nil:
		http.Error(w, err.Error(), http.StatusBadRequest)
	default:
		writeJSON(w, map[string]any{"sentPackets": stats.Sent, "droppedPackets": stats.Dropped, "queueMs": milliseconds(stats.Queue)})
	}
}
