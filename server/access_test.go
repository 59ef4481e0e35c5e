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

	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/protect"
	"github.com/playahead/playahead/internal/sim"
	"github.com/playahead/playahead/internal/testkit/faketrack"
	"github.com/playahead/playahead/internal/testkit/tokentest"
)

const (
	// licensedKey has the ID of licenceRequest.
	licensedKey    = "101112131415161718191a1b1c1d1e1f:000102030405060708090a0b0c0d0e0f"
	licenceRequest = `{"kids":["EBESExQVFhcYGRobHB0eHw"]}`
)

func askWithToken(routes http.Handler, method, path, token string) *httptest.ResponseRecorder {
	r, w := httptest.NewRequest(method, path, strings.NewReader(licenceRequest)), httptest.NewRecorder()
	if token != "" {
		r.Header.Set("Authorization", "Bearer "+token)
	}
	routes.ServeHTTP(w, r)
	return w
}

func TestEveryRouteAgainstEveryKindOfToken(t *testing.T) {
	var log sim.Transcript
	s := must(New(Config{
		TokenSecret: tokentest.Secret, PublishKey: "key", ContentKeys: []string{licensedKey}, Protect: "cenc", Throttle: true, Logger: slog.New(log.Handler()),
	}))
	defer s.Close()
	holders := tokentest.Holders()
	defer tokentest.WantNotLogged(t, &log, holders)
	must(s.protection.Broadcast("live").Protect(faketrack.Opus(64e3).Header, protect.TrackInfo{}))

	open := func(tokentest.Holder) int { return http.StatusOK }
	api := func(h tokentest.Holder) int { return h.API }
	type route struct {
		method, path string
		want         func(tokentest.Holder) int
	}
	table := map[string]route{
		"/":                {"GET", "/", open},
		"/watch/{name:.+}": {"GET", "/watch/absent", open},
		"/fingerprint":     {"GET", "/fingerprint", open},
		"/healthz":         {"GET", "/healthz", open},
		"/api/broadcasts":  {"GET", "/api/broadcasts", api},
		"/api/sessions":    {"GET", "/api/sessions", api},
		// A request with a token gets 404, because no session has its throttle key.
		"/api/throttle": {"PUT", "/api/throttle", func(h tokentest.Holder) int { return map[int]int{200: 404, 401: 401}[h.API] }},
		"/metrics":      {"GET", "/metrics", func(h tokentest.Holder) int { return h.Metrics }},
		"/clearkey":     {"POST", "/clearkey", func(h tokentest.Holder) int { return h.Licence }},
		// A token never counts as the publish key.
		"/ingest/{name:.+}": {"PUT", "/ingest/live", func(tokentest.Holder) int { return http.StatusUnauthorized }},
	}
	for name := range loadAssets() {
		table["/"+name] = route{"GET", "/" + name, open}
	}
	routes := s.routes()
	_ = routes.(*mux.Router).Walk(func(r *mux.Route, _ *mux.Router, _ []*mux.Route) error { // It never fails.
		template := must(r.GetPathTemplate())
		row, listed := table[template]
		if !listed {
			t.Errorf("the table does not say who may use %s", template)
			return nil
		}
		for _, h := range holders {
			w := askWithToken(routes, row.method, row.path, h.Token)
			if w.Code != row.want(h) {
				t.Errorf("%s with %s: status %d, want %d", row.path, h.Name, w.Code, row.want(h))
			}
			if challenge := w.Header().Get("WWW-Authenticate"); w.Code == http.StatusUnauthorized && row.path != "/ingest/live" &&
				(!strings.HasPrefix(challenge, "Bearer ") || w.Body.String() != h.Refusal.Reason+"\n") {
				t.Errorf("%s with %s: challenge %q and body %q", row.path, h.Name, challenge, w.Body)
			}
		}
		return nil
	})
}

func TestAPageOnAnotherOriginCanSendItsTokenForALicence(t *testing.T) {
	s := must(New(Config{TokenSecret: tokentest.Secret}))
	defer s.Close()
	if w := askWithToken(s.routes(), "OPTIONS", "/clearkey", ""); w.Code != http.StatusNoContent || !strings.Contains(w.Header().Get("Access-Control-Allow-Headers"), "Authorization") {
		t.Errorf("the preflight got %d, %v", w.Code, w.Header())
	}
	if w := askWithToken(s.routes(), "POST", "/clearkey", ""); w.Header().Get("Access-Control-Allow-Origin") != "*" {
		t.Error("the page cannot read why it was refused")
	}
}

func TestABroadcastsTokenSeesOnlyItsOwnEntries(t *testing.T) {
	simulate(t, sim.Setup{Link: sim.Wide, Video: []int{200e3}}, Config{TokenSecret: tokentest.Secret}, func(s *simulation) {
		if err := s.server.add("other", sim.NewSource(1, []int{100e3}, nil)); err != nil {
			s.Fatal(err)
		}
		for _, name := range []string{"live", "other", "refused"} {
			p := s.NewPeer(wire.Setup{})
			p.Ask(&wire.Subscribe{Track: wire.Track{Namespace: wire.Namespace{name}, Name: "catalog"}}, wire.Params{Tokens: []wire.Token{{Value: tokentest.Viewer(name, time.Hour)}}})
			p.Run(time.Second)
		}
		for _, c := range []struct {
			token                string
			broadcasts, sessions []string
		}{
			{tokentest.Viewer("live", time.Hour), []string{"live"}, []string{"live"}},
			{tokentest.Viewer("absent", time.Hour), nil, nil},
			{tokentest.Operator(), []string{"live", "other"}, []string{"live", "other", ""}},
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
