package server

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"slices"

	"github.com/gorilla/mux"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/playahead/playahead/internal/protect"
)

// WatchPath returns the path of a broadcast's page.
func WatchPath(broadcast string) string { return (&url.URL{Path: "/watch/" + broadcast}).EscapedPath() }

func (s *Server) routes() http.Handler {
	r := mux.NewRouter()
	get := func(path string, h http.Handler) { r.Handle(path, h).Methods(http.MethodGet, http.MethodHead) }
	files := loadAssets()
	for name, file := range files {
		if !file.isPage() {
			get("/"+name, anyOrigin(file))
		}
	}
	get("/", page(files["index.html"], false))
	get("/watch/{name:.+}", page(files["watch.html"], s.licensesElsewhere()))
	get("/fingerprint", anyOrigin(http.HandlerFunc(s.serveFingerprint)))
	get("/api/broadcasts", s.needsToken(http.HandlerFunc(s.serveBroadcasts)))
	get("/api/sessions", s.needsToken(http.HandlerFunc(s.serveSessions)))
	if s.config.Throttle {
		r.Handle("/api/throttle", s.needsToken(http.HandlerFunc(s.serveThrottle))).Methods(http.MethodPut)
	}
	get("/metrics", s.needsOperator(promhttp.HandlerFor(s.metrics.registry, promhttp.HandlerOpts{})))
	get("/healthz", http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") }))
	r.Handle(protect.ClearKeyPath, anyOrigin(s.needsToken(s.licenses())))
	r.HandleFunc("/ingest/{name:.+}", s.serveIngest).Methods(http.MethodPut, http.MethodPost)
	r.Use(func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("X-Content-Type-Options", "nosniff")
			w.Header().Set("Cache-Control", "no-store")
			next.ServeHTTP(w, r)
		})
	})
	return r
}

// anyOrigin opens a route to pages that embed the player. No route reads cookies.
func anyOrigin(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Access-Control-Allow-Origin", "*")
		if r.Method != http.MethodOptions {
			next.ServeHTTP(w, r)
			return
		}
		w.Header().Set("Access-Control-Allow-Headers", "*, Authorization")
		w.Header().Set("Access-Control-Max-Age", "7200")
		w.WriteHeader(http.StatusNoContent)
	})
}

func (s *Server) serveFingerprint(w http.ResponseWriter, _ *http.Request) {
	if !s.certificate.SelfSigned() {
		http.Error(w, "This server's certificate is checked by its chain, not by a fingerprint.", http.StatusNotFound)
		return
	}
	sum, err := s.certificate.Fingerprint()
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	fmt.Fprintf(w, "%x", sum)
}

func (s *Server) serveBroadcasts(w http.ResponseWriter, r *http.Request) {
	type entry struct {
		Name    string   `json:"name"`
		URL     string   `json:"url"`
		Viewers int      `json:"viewers"`
		Tracks  []string `json:"tracks"`
	}
	viewers := map[string]int{}
	for _, v := range s.sessions.Viewers("") {
		viewers[v.Status().Broadcast]++
	}
	entries := []entry{}
	for _, b := range s.broadcasts.List() {
		if s.sees(r, b.Name) {
			entries = append(entries, entry{b.Name, WatchPath(b.Name), viewers[b.Name], append([]string{}, b.TrackNames()...)})
		}
	}
	writeJSON(w, entries)
}

func (s *Server) serveSessions(w http.ResponseWriter, r *http.Request) {
	sessions := s.snapshots(r.URL.Query().Get("viewer"))
	writeJSON(w, slices.DeleteFunc(sessions, func(v Session) bool { return !s.sees(r, v.Broadcast) }))
}

func writeJSON(w http.ResponseWriter, v any) {
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(v) // It fails only if the client has gone.
}
