package server

import "net/http"

// pagePolicy lets a page load only this server's files. 'self' covers WebTransport to the same host and port.
const pagePolicy = "default-src 'none'; script-src 'self' 'wasm-unsafe-eval'; style-src 'self'; img-src 'self'; " +
	"media-src blob:; base-uri 'none'; form-action 'none'; connect-src 'self'"

// page serves a page under a Content Security Policy.
func page(file http.Handler, connectsAnywhere bool) http.Handler {
	policy := pagePolicy
	if connectsAnywhere {
		policy += " *"
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", policy)
		file.ServeHTTP(w, r)
	})
}

// licensesElsewhere reports whether a catalog may name a licence server on another host.
func (s *Server) licensesElsewhere() bool { return s.config.CPIXFile != "" || s.config.Upstream != "" }
