package server

import (
	"bytes"
	"encoding/json"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/playahead/playahead/catalog"
	"github.com/playahead/playahead/internal/access"
	"github.com/playahead/playahead/internal/client"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/sim"
)

func TestEdgePassesEncryptedObjectsUnchangedWithItsOwnToken(t *testing.T) {
	secret := strings.Repeat("s", 32)
	simulate(t, sim.Empty, Config{TokenSecret: secret}, func(s *simulation) {
		origin := must(New(Config{TokenSecret: secret, Protect: "cenc", Logger: slog.New(slog.NewTextHandler(s.Output(), nil)).With("who", "origin")}))
		s.Afterwards(origin.Close)
		backbone := s.NewLink(100 * sim.Mbit)
		if err := origin.add("live", sim.NewSource(1, nil, []int{64 * sim.Kbit})); err != nil {
			s.Fatal(err)
		}
		backbone.Serve(host{origin})
		s.server.pullFrom(new(client.Peer), backbone.Dial)
		token, _ := s.server.access.Sign(access.Grant{Broadcast: "live", Expires: time.Now().Add(time.Hour)})
		viewer, params := s.NewPeer(wire.Setup{}), wire.Params{Tokens: []wire.Token{{Value: token}}}
		s.WantRefusal(viewer.Ask(&wire.Subscribe{Track: sim.LiveTrack("catalog")}, wire.Params{}), wire.Unauthorized)
		s.WantRefusal(viewer.Ask(&wire.Subscribe{Track: sim.LiveTrack("absent")}, params), wire.DoesNotExist)
		list, sound := viewer.Send(&wire.Subscribe{Track: sim.LiveTrack("catalog")}, params), viewer.Send(&wire.Subscribe{Track: sim.LiveTrack("audio-opus-64k")}, params)
		viewer.Run(2 * time.Second)

		if len(list.Payloads) != 1 || len(sound.Payloads) < 50 {
			s.Fatalf("%d catalogs and %d frames came", len(list.Payloads), len(sound.Payloads))
		}
		if c, err := catalog.Parse(list.Payloads[0]); err != nil || len(c.ContentProtections) == 0 {
			s.Errorf("the catalog is %+v, %v", c, err)
		}
		for i, at := range sound.Objects {
			g, _ := origin.find("live").Track("audio-opus-64k").GroupFrom(at.Group)
			if o, _ := g.Object(at.Object); !bytes.Equal(o.Payload, sound.Payloads[i]) {
				s.Fatalf("object %v differs from the origin's", at)
			}
		}
	})
}

func TestEdgeHandsLicenceRequestsToItsOrigin(t *testing.T) {
	const keyID, request = "AAAAAAAAAAAAAAAAAAAAAQ", `{"kids":["AAAAAAAAAAAAAAAAAAAAAQ"]}`
	quiet := slog.New(slog.DiscardHandler)
	origin, err := New(Config{
		Protect: "cenc", ContentKeys: []string{strings.Repeat("0", 31) + "1:" + strings.Repeat("ab", 16)}, TokenSecret: strings.Repeat("s", 32), Logger: quiet,
	})
	if err == nil {
		err = origin.AddDemo()
	}
	if err != nil {
		t.Fatal(err)
	}
	defer origin.Close()
	web := httptest.NewServer(origin.routes())
	defer web.Close()
	token, _ := origin.access.Sign(access.Grant{Broadcast: "demo", Expires: time.Now().Add(time.Hour)})
	edge, err := New(Config{Upstream: web.URL + "#token=" + token, Logger: quiet})
	if err != nil {
		t.Fatal(err)
	}
	defer edge.Close()

	ask := func(body, token string, hops int) (int, []byte) {
		r, w := httptest.NewRequest(http.MethodPost, "/clearkey", strings.NewReader(body)), httptest.NewRecorder()
		r.Header.Set("Authorization", "Bearer "+token)
		r.Header["Via"] = slices.Repeat([]string{"1.1 playahead"}, hops)
		edge.routes().ServeHTTP(w, r)
		answer, _ := io.ReadAll(w.Body)
		return w.Code, answer
	}
	var license struct{ Keys []struct{ KID string } }
	if status, body := ask(request, token, 0); status != http.StatusOK || json.Unmarshal(body, &license) != nil || license.Keys[0].KID != keyID {
		t.Errorf("a viewer with a token got %d %s", status, body)
	}
	for name, c := range map[string]struct {
		body, token  string
		hops, status int
	}{
		"no token, though the edge has one": {request, "", 0, http.StatusUnauthorized},
		"an unknown key":                    {strings.Replace(request, "AQ", "Ag", 1), token, 0, http.StatusNotFound},
		"too large":                         {request + strings.Repeat(" ", 9000), token, 0, http.StatusRequestEntityTooLarge},
		"a ring of edges":                   {request, token, 8, http.StatusLoopDetected},
	} {
		if status, body := ask(c.body, c.token, c.hops); status != c.status {
			t.Errorf("%s: got %d %s", name, status, body)
		}
	}
	web.Close()
	if status, _ := ask(request, token, 0); status != http.StatusBadGateway {
		t.Errorf("with the origin gone: %d", status)
	}
}
