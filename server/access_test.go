package server

import (
	"encoding/json"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gorilla/mux"

	"github.com/playahead/playahead/internal/access"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/protect"
	"github.com/playahead/playahead/internal/sim/netsim"
	"github.com/playahead/playahead/internal/testkit/faketrack"
)

const (
	tokenSecret = "0123456789abcdef0123456789abcdef"
	// licensedKey has the ID of licenceRequest.
	licensedKey    = "101112131415161718191a1b1c1d1e1f:000102030405060708090a0b0c0d0e0f"
	licenceRequest = `{"kids":["EBESExQVFhcYGRobHB0eHw"]}`
)

func withTokens() setup {
	return setup{link: netsim.Conditions{Rate: 10e6}, video: []int{200e3}, config: Config{TokenSecret: tokenSecret}}
}

func signToken(secret string, g access.Grant, lasts time.Duration) string {
	g.Expires = time.Now().Add(lasts)
	return must(access.New(secret).Sign(g))
}

func viewerToken(broadcast string, lasts time.Duration) string {
	return signToken(tokenSecret, access.Grant{Broadcast: broadcast}, lasts)
}

// A tokenHolder is someone who asks for the broadcast "live".
type tokenHolder struct {
	name, token string
	// refusal is that of a MOQT request; nil for none.
	refusal *access.Refusal
	code    wire.RequestCode
	// The statuses of the API, the metrics and a licence.
	api, metrics, licence int
}

func tokenHolders() []tokenHolder {
	return []tokenHolder{
		{"no token", "", access.Missing, 0x1, 401, 401, 401},
		{"expired", viewerToken("live", -time.Second), access.Expired, 0x5, 401, 401, 401},
		{"wrongly signed", signToken("another secret", access.Grant{Broadcast: "live", Operator: true}, time.Hour), access.Invalid, 0x4, 401, 401, 401},
		{"another broadcast's", viewerToken("other", time.Hour), access.Elsewhere, 0x1, 200, 403, 403},
		{"an operator's", signToken(tokenSecret, access.Grant{Operator: true}, time.Hour), access.Elsewhere, 0x1, 200, 200, 403},
		{"the broadcast's", viewerToken("live", time.Hour), nil, 0, 200, 403, 200},
	}
}

func askWithToken(routes http.Handler, method, path, token string) *httptest.ResponseRecorder {
	r, w := httptest.NewRequest(method, path, strings.NewReader(licenceRequest)), httptest.NewRecorder()
	if token != "" {
		r.Header.Set("Authorization", "Bearer "+token)
	}
	routes.ServeHTTP(w, r)
	return w
}

func (l *transcript) wantNoToken(t *testing.T, holders []tokenHolder) {
	for _, h := range holders {
		if signature := h.token[strings.LastIndex(h.token, ".")+1:]; signature != "" && len(l.with(signature)) > 0 {
			t.Errorf("the log has the token %q: %q", h.name, l.with(signature))
		}
	}
}

func TestEveryRouteAgainstEveryKindOfToken(t *testing.T) {
	var log transcript
	s := must(New(Config{
		TokenSecret: tokenSecret, PublishKey: "key", ContentKeys: []string{licensedKey}, Protect: "cenc", Throttle: true, Logger: slog.New(log.handler()),
	}))
	defer s.Close()
	holders := tokenHolders()
	defer log.wantNoToken(t, holders)
	must(s.protection.Broadcast("live").Protect(faketrack.Opus(64e3).Header, protect.TrackInfo{}))

	open := func(tokenHolder) int { return http.StatusOK }
	api := func(h tokenHolder) int { return h.api }
	type route struct {
		method, path string
		want         func(tokenHolder) int
	}
	table := map[string]route{
		"/":                {"GET", "/", open},
		"/watch/{name:.+}": {"GET", "/watch/absent", open},
		"/fingerprint":     {"GET", "/fingerprint", open},
		"/healthz":         {"GET", "/healthz", open},
		"/api/broadcasts":  {"GET", "/api/broadcasts", api},
		"/api/sessions":    {"GET", "/api/sessions", api},
		// With a token it gets as far as finding that no session has its key.
		"/api/throttle": {"PUT", "/api/throttle", func(h tokenHolder) int { return map[int]int{200: 404, 401: 401}[h.api] }},
		"/metrics":      {"GET", "/metrics", func(h tokenHolder) int { return h.metrics }},
		"/clearkey":     {"POST", "/clearkey", func(h tokenHolder) int { return h.licence }},
		// No token is a publisher's key.
		"/ingest/{name:.+}": {"PUT", "/ingest/live", func(tokenHolder) int { return http.StatusUnauthorized }},
	}
	for name := range loadAssets() {
		table["/"+name] = route{"GET", "/" + name, open}
	}
	routes := s.routes()
	_ = routes.(*mux.Router).Walk(func(r *mux.Route, _ *mux.Router, _ []*mux.Route) error { // this never fails
		template := must(r.GetPathTemplate())
		row, listed := table[template]
		if !listed {
			t.Errorf("the table does not say who may use %s", template)
			return nil
		}
		for _, h := range holders {
			w := askWithToken(routes, row.method, row.path, h.token)
			if w.Code != row.want(h) {
				t.Errorf("%s with %s: status %d, want %d", row.path, h.name, w.Code, row.want(h))
			}
			if challenge := w.Header().Get("WWW-Authenticate"); w.Code == http.StatusUnauthorized && row.path != "/ingest/live" &&
				(!strings.HasPrefix(challenge, "Bearer ") || w.Body.String() != h.refusal.Reason+"\n") {
				t.Errorf("%s with %s: challenge %q and body %q", row.path, h.name, challenge, w.Body)
			}
		}
		return nil
	})
}

func TestAPageOnAnotherOriginCanSendItsTokenForALicence(t *testing.T) {
	s := must(New(Config{TokenSecret: tokenSecret}))
	defer s.Close()
	if w := askWithToken(s.routes(), "OPTIONS", "/clearkey", ""); w.Code != http.StatusNoContent || !strings.Contains(w.Header().Get("Access-Control-Allow-Headers"), "Authorization") {
		t.Errorf("the preflight got %d, %v", w.Code, w.Header())
	}
	if w := askWithToken(s.routes(), "POST", "/clearkey", ""); w.Header().Get("Access-Control-Allow-Origin") != "*" {
		t.Error("the page cannot read why it was refused")
	}
}

func TestABroadcastsTokenSeesOnlyItsOwnEntries(t *testing.T) {
	simulate(t, withTokens(), func(s *sim) {
		if err := s.server.add("other", newMadeUp(1, []int{100e3}, nil)); err != nil {
			s.Fatal(err)
		}
		for _, name := range []string{"live", "other", "refused"} {
			p := newTokenPeer(s, "")
			defer p.close()
			p.ask(&wire.Subscribe{Track: wire.Track{Namespace: wire.Namespace{name}, Name: "catalog"}}, viewerToken(name, time.Hour))
			p.run(time.Second)
		}
		for _, c := range []struct {
			token                string
			broadcasts, sessions []string
		}{
			{viewerToken("live", time.Hour), []string{"live"}, []string{"live"}},
			{viewerToken("absent", time.Hour), nil, nil},
			{signToken(tokenSecret, access.Grant{Operator: true}, time.Hour), []string{"live", "other"}, []string{"live", "other", ""}},
		} {
			for path, want := range map[string][]string{"/api/broadcasts": c.broadcasts, "/api/sessions": c.sessions} {
				var entries []struct{ Name, Broadcast string }
				err := json.Unmarshal(askWithToken(s.server.routes(), "GET", path, c.token).Body.Bytes(), &entries)
				var got []string
				for _, e := range entries {
					got = append(got, e.Name+e.Broadcast)
				}
				if err != nil || !slices.Equal(got, want) {
					s.Errorf("%s lists %q, want %q (%v)", path, got, want, err)
				}
			}
		}
	})
}
