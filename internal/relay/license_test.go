package relay_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/playahead/playahead/internal/relay"
)

// licenses answers a request for one key, and refuses a body of more than 100 bytes.
func licenses(key string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		switch body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, 100)); {
		case err != nil:
			w.WriteHeader(http.StatusRequestEntityTooLarge)
		case string(body) != key:
			http.NotFound(w, r)
		default:
			fmt.Fprint(w, "the licence for ", key)
		}
	}
}

func TestLicenseProxyAsksTheUpstreamOnlyForKeysThatItLacks(t *testing.T) {
	origin := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Authorization") != "Bearer good" {
			w.Header().Set("WWW-Authenticate", "Bearer")
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		licenses("origin")(w, r)
	}))
	defer origin.Close()
	edge := relay.LicenseProxy(licenses("edge"), origin.URL)
	ask := func(key, token string, hops int) *httptest.ResponseRecorder {
		r, w := httptest.NewRequest(http.MethodPost, "/clearkey", strings.NewReader(key)), httptest.NewRecorder()
		r.Header.Set("Authorization", "Bearer "+token)
		r.Header["Via"] = slices.Repeat([]string{"1.1 playahead"}, hops)
		edge.ServeHTTP(w, r)
		return w
	}

	for key, token := range map[string]string{"edge": "", "origin": "good"} {
		if w := ask(key, token, 7); w.Code != http.StatusOK || w.Body.String() != "the licence for "+key {
			t.Errorf("the key of the %s: got %d %s", key, w.Code, w.Body)
		}
	}
	if w := ask("origin", "bad", 0); w.Code != http.StatusUnauthorized || w.Header().Get("WWW-Authenticate") != "Bearer" {
		t.Errorf("a bad token got %d with %v", w.Code, w.Header())
	}
	for name, c := range map[string]struct {
		key          string
		hops, status int
	}{
		"an unknown key":  {"other", 0, http.StatusNotFound},
		"too large":       {strings.Repeat(" ", 9000), 0, http.StatusRequestEntityTooLarge},
		"a ring of edges": {"origin", 8, http.StatusLoopDetected},
	} {
		if w := ask(c.key, "good", c.hops); w.Code != c.status {
			t.Errorf("%s: got %d %s", name, w.Code, w.Body)
		}
	}
	origin.Close()
	if w := ask("origin", "good", 0); w.Code != http.StatusBadGateway {
		t.Errorf("with the origin gone: %d", w.Code)
	}
}
