package protect

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"io"
	"maps"
	"net/http"
	"slices"

	"github.com/playahead/playahead/internal/parse/textenc"
)

const (
	maxLicenseRequest = 8 << 10
	maxRequestedKeys  = 64
	temporarySession  = "temporary"
)

// The messages of the ClearKey key system, EME sections 9.1.3 and 9.1.4.
type (
	licenseRequest struct {
		KIDs []string `json:"kids"`
		Type string   `json:"type"`
	}
	license struct {
		Keys []webKey `json:"keys"`
		Type string   `json:"type"`
	}
	webKey struct {
		Type string `json:"kty"`
		KID  string `json:"kid"`
		Key  string `json:"k"`
	}
)

// ClearKeyHandler answers ClearKey licence requests; serve it at [ClearKeyPath].
// It gives a key only while a broadcast uses it, and only if allow accepts the
// request for that broadcast. A nil allow accepts all. CORS is the caller's job.
func (s *Service) ClearKeyHandler(allow func(r *http.Request, broadcast string) bool) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "no-store")
		if r.Method != http.MethodPost {
			w.Header().Set("Allow", http.MethodPost)
			http.Error(w, "A licence request must be a POST.", http.StatusMethodNotAllowed)
			return
		}
		body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxLicenseRequest))
		if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
			http.Error(w, "A licence request may be 8 KiB at most.", http.StatusRequestEntityTooLarge)
			return
		}
		ids, problem := parseLicenseRequest(body)
		if problem != "" {
			http.Error(w, problem, http.StatusBadRequest)
			return
		}
		granted, known := license{Type: temporarySession}, false
		for _, id := range ids {
			for licensee, key := range s.licensees(id) {
				known = true
				if allow == nil || allow(r, licensee.broadcast) {
					encode := base64.RawURLEncoding.EncodeToString
					granted.Keys = append(granted.Keys, webKey{"oct", encode(id[:]), encode(key.secret())})
					break
				}
			}
		}
		switch {
		case !known:
			http.Error(w, "No broadcast offers that key through ClearKey.", http.StatusNotFound)
		case len(granted.Keys) == 0:
			http.Error(w, "You may not watch the broadcast that this key is for.", http.StatusForbidden)
		default:
			w.Header().Set("Content-Type", "application/json")
			_ = json.NewEncoder(w).Encode(granted) // the viewer may be gone
		}
	})
}

// licensees returns the broadcasts that use a key. The map is a copy, so no lock is held while allow runs.
func (s *Service) licensees(id keyID) map[*Protector]Key {
	s.mu.Lock()
	defer s.mu.Unlock()
	return maps.Clone(s.licensed[id])
}

// parseLicenseRequest returns the distinct key IDs, or a sentence for the viewer.
func parseLicenseRequest(body []byte) (ids []keyID, problem string) {
	var request licenseRequest
	switch {
	case json.Unmarshal(body, &request) != nil || len(request.KIDs) == 0:
		return nil, `A licence request must be JSON such as {"kids":["..."]}.`
	case len(request.KIDs) > maxRequestedKeys:
		return nil, "A licence request may name 64 keys at most."
	case request.Type != "" && request.Type != temporarySession:
		return nil, "Only temporary sessions are licensed."
	}
	for _, text := range request.KIDs {
		id, err := textenc.DecodeBase64(text)
		if err != nil || len(id) != blockSize {
			return nil, "A key ID must be 16 bytes in base64url."
		}
		if !slices.Contains(ids, keyID(id)) {
			ids = append(ids, keyID(id))
		}
	}
	return ids, ""
}
