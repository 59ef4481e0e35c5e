package server

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/sim"
)

const (
	markup = `<img src=x onerror="alert('&')">\?#%2F`
	// forgery would end a line of a log or a header, start another, and clear a terminal.
	forgery = "\r\nlevel=ERROR msg=forged\nSet-Cookie: forged\x1b[2J"
)

func (s *simulation) get(path string) *httptest.ResponseRecorder {
	return askWithToken(s.server.routes(), http.MethodGet, path, "")
}

func (s *simulation) wantNoForgedLine() {
	for _, line := range s.Transcript.With("") {
		if strings.ContainsAny(strings.TrimSuffix(line, "\n"), "\r\n\x1b") {
			s.Errorf("the log has %q", line)
		}
	}
}

func TestWhatAPublisherCallsThingsStaysText(t *testing.T) {
	onFastLink(t, Config{PublishKey: "key"}, func(s *simulation) {
		p := s.NewPeer(wire.Setup{Implementation: forgery, Tokens: []wire.Token{{Value: "key"}}})
		pushed := p.Ask(&wire.Publish{Track: wire.Track{Namespace: wire.Namespace{markup}, Name: "catalog"}}, wire.Params{})
		text := must(json.Marshal(map[string]any{"version": "1", "tracks": []any{map[string]string{"name": markup + forgery, "packaging": "cmaf"}}}))
		w := pushed.SendGroup(p.Conn.OpenUni(), 0, 0, 0)
		w.Begin(wire.Location{}, len(text))
		w.Write(text)
		p.Run(time.Second)

		var listed []struct {
			Name, URL string
			Tracks    []string
		}
		list := s.get("/api/broadcasts")
		if err := json.Unmarshal(list.Body.Bytes(), &listed); err != nil || listed[0].Name != markup || listed[0].Tracks[0] != markup+forgery {
			s.Fatalf("the list is %s", list.Body)
		}
		if list.Header().Get("Content-Type") != "application/json" || strings.ContainsAny(list.Body.String(), "<>") {
			s.Errorf("it could be taken for markup: %v %s", list.Header(), list.Body)
		}
		link := listed[0].URL
		if u, err := url.Parse(link); err != nil || u.Path != "/watch/"+markup || strings.ContainsAny(link, `<>"\ `) {
			s.Errorf("its link is %q", link)
		}
		if page := s.get(link); page.Code != http.StatusOK || page.Body.String() != s.get("/watch/live").Body.String() {
			s.Errorf("its page has status %d, or depends on the name", page.Code)
		}

		p.Close(wire.ProtocolViolation, markup+forgery)
		time.Sleep(time.Second)
		s.wantNoForgedLine()
		if len(s.Transcript.With("onerror")) == 0 || strings.Contains(s.get("/metrics").Body.String(), "onerror") {
			s.Error("the name is not in the log, or is in the metrics")
		}
	})
}

func TestANameThatIsAPathOrSeveralLinesIsRefused(t *testing.T) {
	onFastLink(t, Config{PublishKey: "key"}, func(s *simulation) {
		p := s.NewPeer(wire.Setup{Tokens: []wire.Token{{Value: "key"}}})
		for _, name := range []string{"../up", "a/../../b", "/root", "a//b", ".hidden", "a" + forgery, "a\u2028b", "a\u202egpj.exe"} {
			if p.Ask(&wire.PublishNamespace{Namespace: wire.Namespace{name}}, wire.Params{}).Established() {
				s.Errorf("MOQT takes %q", name)
			}
			w := askWithToken(s.server.routes(), http.MethodPut, "/ingest/"+url.PathEscape(name), "key")
			if w.Code < 300 || w.Code == http.StatusBadRequest && !strings.Contains(w.Body.String(), "name") || strings.Count(w.Body.String(), "\n") > 1 {
				s.Errorf("HTTP answers %q with %d, %q", name, w.Code, w.Body)
			}
			missing := sim.Latest[*wire.RequestError](p.Ask(&wire.Subscribe{Track: sim.LiveTrack(name)}, wire.Params{}))
			if missing == nil || strings.ContainsAny(missing.Reason, "\r\n\x1b") {
				s.Errorf("a request for %q gets %+v", name, missing)
			}
		}
		s.wantNoForgedLine()
		if len(s.server.broadcasts.List()) != 1 {
			s.Errorf("there are %d broadcasts", len(s.server.broadcasts.List()))
		}
	})
}
