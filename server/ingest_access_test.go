package server

import (
	"bytes"
	"cmp"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/playahead/playahead/internal/testkit/mediatest"
)

const publishKey = "correct-horse"

func TestWhoMayPublish(t *testing.T) {
	const local, remote, done = "127.0.0.1:5000", "192.0.2.7:5000", http.StatusNoContent
	for name, c := range map[string]struct {
		from, host, path, header string
		open, keyed              int // the status without and with --publish-key
	}{
		"local":              {from: local, open: done, keyed: 401},
		"local by IPv6":      {from: "[::1]:5000", host: "[::1]:4443", open: done, keyed: 401},
		"local by name":      {from: local, host: "LOCALHOST:4443", open: done, keyed: 401},
		"own page":           {from: local, header: "Origin: http://127.0.0.1:4443", open: done, keyed: 401},
		"remote":             {from: remote, open: 403, keyed: 401},
		"remote with key":    {from: remote, path: "cam?key=" + publishKey, open: 403, keyed: done},
		"remote with bearer": {from: remote, header: "Authorization: bearer " + publishKey, open: 403, keyed: done},
		"key cut short":      {from: remote, path: "cam?key=" + publishKey[:5], open: 403, keyed: 401},
		"key and more":       {from: remote, path: "cam?key=" + publishKey + "x", open: 403, keyed: 401},
		"key as the name":    {from: remote, path: publishKey, open: 403, keyed: 401},
		"forwarded":          {from: local, header: "Forwarded: for=192.0.2.7", open: 403, keyed: 401},
		"X-Forwarded-For":    {from: local, header: "X-Forwarded-For: 127.0.0.1", open: 403, keyed: 401},
		"X-Real-IP":          {from: local, header: "X-Real-IP: 192.0.2.7", open: 403, keyed: 401},
		"forwarded with key": {from: local, header: "Via: 1.1 proxy", path: "cam?key=" + publishKey, open: 403, keyed: done},
		"another site":       {from: local, header: "Origin: https://example.com", open: 403, keyed: 401},
		"another port":       {from: local, header: "Origin: http://127.0.0.1:8080", open: 403, keyed: 401},
		"sandboxed page":     {from: local, header: "Origin: null", open: 403, keyed: 401},
		"cross-site fetch":   {from: local, header: "Sec-Fetch-Site: cross-site", open: 403, keyed: 401},
		"DNS rebinding":      {from: local, host: "example.com:4443", header: "Origin: http://example.com:4443", open: 403, keyed: 401},
		"lookalike host":     {from: local, host: "127.0.0.1.example.com", open: 403, keyed: 401},
	} {
		for key, want := range map[string]int{"": c.open, publishKey: c.keyed} {
			synctest.Test(t, func(t *testing.T) {
				var log bytes.Buffer
				s := must(New(Config{PublishKey: key, Logger: slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelDebug}))}))
				defer s.Close()
				r := httptest.NewRequest(http.MethodPost, "/ingest/"+cmp.Or(c.path, "cam"), bytes.NewReader((&mediatest.Encoder{}).File(time.Second)))
				r.RemoteAddr, r.Host = c.from, cmp.Or(c.host, "127.0.0.1:4443")
				if field, value, has := strings.Cut(c.header, ": "); has {
					r.Header.Set(field, value)
				}
				w := httptest.NewRecorder()
				s.routes().ServeHTTP(w, r)
				if w.Code != want || want == 403 && !strings.Contains(w.Body.String(), "--publish-key") {
					t.Errorf("%s, with the key %q: %d %s; want %d", name, key, w.Code, w.Body, want)
				}
				if said := log.String() + w.Body.String(); strings.Contains(said, publishKey[:5]) {
					t.Errorf("%s: the key is repeated in %s", name, said)
				}
			})
		}
	}
}
