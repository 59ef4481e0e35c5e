package server

import (
	"context"
	"net/http"
	"strings"

	"github.com/playahead/playahead/internal/access"
)

type grantKey struct{}

// needsToken lets a request through only with a valid bearer token, if the
// server has a secret. The next handler asks what the token covers, with sees or watches.
func (s *Server) needsToken(next http.Handler) http.Handler {
	if s.access == nil {
		return next
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		token, _ := access.Bearer(r)
		grant, refusal := s.access.Verify(strings.TrimSpace(token))
		if refusal != nil {
			refuseToken(w, refusal)
			return
		}
		next.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), grantKey{}, grant)))
	})
}

// needsOperator is needsToken for a route that is not about one broadcast.
func (s *Server) needsOperator(next http.Handler) http.Handler {
	return s.needsToken(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if s.access != nil && !grantOf(r).Operator {
			refuseToken(w, access.NotOperator)
			return
		}
		next.ServeHTTP(w, r)
	}))
}

// sees reports whether a request may read a broadcast's entries in the API.
func (s *Server) sees(r *http.Request, broadcast string) bool {
	return s.access == nil || grantOf(r).Sees(broadcast)
}

// watches reports whether a request may have a broadcast's keys.
func (s *Server) watches(r *http.Request, broadcast string) bool {
	return s.access == nil || grantOf(r).Watches(broadcast)
}

// grantOf allows nothing for a request that has not passed needsToken.
func grantOf(r *http.Request) access.Grant {
	grant, _ := r.Context().Value(grantKey{}).(access.Grant)
	return grant
}

// refuseToken answers as RFC 6750 section 3 says.
func refuseToken(w http.ResponseWriter, refusal *access.Refusal) {
	challenge := `Bearer realm="playahead"`
	if refusal.Status == http.StatusForbidden {
		challenge += `, error="insufficient_scope"`
	} else if refusal != access.Missing {
		challenge += `, error="invalid_token"`
	}
	w.Header().Set("WWW-Authenticate", challenge)
	http.Error(w, refusal.Reason, refusal.Status)
}
