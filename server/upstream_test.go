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
)

// another returns a further server, which nothing reaches yet.
func (s *sim) another(name string, config Config) *Server {
	config.Logger = slog.New(slog.NewTextHandler(s.Output(), nil)).With("who", name)
	server, err := New(config)
	if err != nil {
		s.Fatal(err)
	}
	s.running.Go(func() {
		<-s.ctx.Done()
		server.Close()
	})
	return server
}

// pullThrough makes a server the edge of whichever one an entrance leads to.
func (e *entrance) pullThrough(edge *Server) { edge.pullFrom(new(client.Peer), e.dial) }

// through returns the simulation as seen by viewers who come in by an entrance.
func (s *sim) through(e *entrance) *sim {
	view := &sim{T: s.T, server: e.server.Load(), network: e.Network, address: *e.address.Load(), ctx: s.ctx, start: s.start, via: s.via, mayFail: true}
	s.running.Go(func() {
		<-s.ctx.Done()
		view.running.Wait()
	})
	return view
}

// pulled returns how many media tracks each session of a server has.
func pulled(s *Server) (tracks []int) {
	for _, session := range s.Sessions() {
		tracks = append(tracks, len(session.Tracks))
	}
	slices.Sort(tracks)
	return tracks
}

func TestViewersRideOutTheDeathOfAnEdgeAndThenOfTheOrigin(t *testing.T) {
	simulate(t, empty, func(s *sim) {
		backbone, origin := s.entrance(100*mbit), s.another("origin", Config{})
		killOrigin := backbone.leadTo(origin)
		backbone.publish("", publishedRungs...)
		doomed, toDoomed := s.another("first edge", Config{}), s.entrance(20*mbit)
		killEdge := toDoomed.leadTo(doomed)
		backbone.pullThrough(doomed)
		backbone.pullThrough(s.server)

		unlucky := s.through(toDoomed).watch(ladder(0, 3), ladder(0, 1), withMMF)
		steady := s.watch(ladder(0, 3), ladder(0, 1), withMMF)
		plain := s.watch([]int{1}, []int{0}, noMMF)
		s.sleepUntil(10 * time.Second)
		unlucky.wantWhole(s, videoSet, 2000*kbit, 6*time.Second)
		if got := pulled(origin); !slices.Equal(got, []int{4, 4}) {
			s.Errorf("the origin's sessions have %v tracks; want each edge to pull the four once", got)
		}

		killEdge()
		doomed.Close()
		moved := s.watch(ladder(0, 3), ladder(0, 1), withMMF)
		s.sleepUntil(18 * time.Second)
		steady.wantWhole(s, videoSet, 2000*kbit, 6*time.Second)
		moved.wantWhole(s, videoSet, 0, 11*time.Second)
		if stats := steady.stats(); stats.Stalled > 0 {
			s.Errorf("the other edge's viewer was disturbed: %+v", stats)
		}

		killOrigin()
		s.sleepUntil(23 * time.Second)
		backbone.leadTo(s.another("new origin", Config{}))
		s.sleepUntil(35 * time.Second)
		s.note("the picture was back %v after the origin", plain.reached(videoSet, 800*kbit, 23*time.Second))
		for _, v := range []*simViewer{steady, moved, plain} {
			v.wantWhole(s, videoSet, 0, 26*time.Second)
			v.wantWhole(s, audioSet, 0, 26*time.Second)
		}
		steady.wantWhole(s, videoSet, 2000*kbit, 31*time.Second)
	})
}

// edgeOf makes the simulation's server the edge of a new origin with a broadcast.
func (s *sim) edgeOf(config Config) *Server {
	origin, backbone := s.another("origin", config), s.entrance(100*mbit)
	if err := origin.add("live", newMadeUp(1, publishedRungs, opusLadder)); err != nil {
		s.Fatal(err)
	}
	backbone.leadTo(origin)
	backbone.pullThrough(s.server)
	time.Sleep(1500 * time.Millisecond)
	s.start = time.Now()
	return origin
}

func TestEdgeSwitchesRenditionsForItsOwnViewer(t *testing.T) {
	simulate(t, empty, func(s *sim) {
		origin := s.edgeOf(Config{})
		v := s.watch(ladder(0, 3), ladder(0, 3), withMMF)
		s.sleepUntil(10 * time.Second)
		if first := v.seen(videoSet, 0)[0]; first.at > 700*time.Millisecond || first.frames != 30 {
			s.Errorf("the first group was %+v; want the current one, at once and whole", first)
		}
		v.wantWhole(s, videoSet, 2000*kbit, 6*time.Second)
		s.network.SetRate(1300 * kbit)
		s.sleepUntil(20 * time.Second)
		v.wantWhole(s, videoSet, 800*kbit, 14*time.Second)
		if upstream := origin.Sessions()[0]; upstream.Reports > 0 || len(upstream.Sending) != 6 {
			s.Errorf("the origin took part in the viewer's adaptation: %+v", upstream)
		}

		v.change(func() { v.rungs = [2][]int{} })
		s.sleepUntil(24 * time.Second)
		if got := pulled(origin); !slices.Equal(got, []int{0}) {
			s.Errorf("the edge still pulls %v tracks", got)
		}
	})
}

func TestEdgePassesEncryptedObjectsUnchangedWithItsOwnToken(t *testing.T) {
	secret := strings.Repeat("s", 32)
	simulate(t, setup{link: wide, config: Config{TokenSecret: secret}}, func(s *sim) {
		origin, backbone := s.another("origin", Config{TokenSecret: secret, Protect: "cenc"}), s.entrance(100*mbit)
		if err := origin.add("live", newMadeUp(1, nil, []int{64 * kbit})); err != nil {
			s.Fatal(err)
		}
		backbone.leadTo(origin)
		backbone.pullThrough(s.server)
		token, _ := s.server.access.Sign(access.Grant{Broadcast: "live", Expires: time.Now().Add(time.Hour)})
		viewer, params := s.newPeer(wire.Setup{}), wire.Params{Tokens: []wire.Token{{Value: token}}}
		s.wantRefusal(viewer.ask(&wire.Subscribe{Track: liveTrack("catalog")}, wire.Params{}), wire.Unauthorized)
		s.wantRefusal(viewer.ask(&wire.Subscribe{Track: liveTrack("absent")}, params), wire.DoesNotExist)
		list, sound := viewer.send(&wire.Subscribe{Track: liveTrack("catalog")}, params), viewer.send(&wire.Subscribe{Track: liveTrack("audio-opus-64k")}, params)
		viewer.run(2 * time.Second)

		if len(list.payloads) != 1 || len(sound.payloads) < 50 {
			s.Fatalf("%d catalogs and %d frames came", len(list.payloads), len(sound.payloads))
		}
		if c, err := catalog.Parse(list.payloads[0]); err != nil || len(c.ContentProtections) == 0 {
			s.Errorf("the catalog is %+v, %v", c, err)
		}
		for i, at := range sound.objects {
			g, _ := origin.find("live").Track("audio-opus-64k").GroupFrom(at.Group)
			if o, _ := g.Object(at.Object); !bytes.Equal(o.Payload, sound.payloads[i]) {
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

func TestRelayedLOCMAF02IsNotServedInTheOtherDraftsVarints(t *testing.T) {
	simulate(t, empty, func(s *sim) {
		s.edgeOf(Config{Packagings: []string{"locmaf", "locmaf-0.2"}})
		for _, draft := range []*wire.Draft{wire.Draft18, wire.Draft16} {
			s.via.draft = draft
			viewer := s.newPeer(wire.Setup{})
			viewer.send(&wire.Subscribe{Track: liveTrack("catalog")}, wire.Params{})
			viewer.run(time.Second)
			current := viewer.send(&wire.Subscribe{Track: liveTrack("audio-opus-6k")}, wire.Params{})
			old := viewer.send(&wire.Subscribe{Track: liveTrack("audio-opus-6k.locmaf-0.2")}, wire.Params{})
			if viewer.run(time.Second); !current.Established() || old.Established() != (draft == wire.Draft18) {
				s.Errorf("%s: LOCMAF 0.3 got %+v, and 0.2 %+v", draft.Protocol, current.messages[0], old.messages[0])
			}
		}
	})
}
