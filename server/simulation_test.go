package server

import (
	"context"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"testing"

	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/sim"
)

var audioOnly = sim.Setup{Link: sim.Wide, Audio: sim.OpusLadder[:1]}

// A simulation serves the public server on a simulated link.
type simulation struct {
	*sim.Sim
	server *Server
}

func simulate(t *testing.T, c sim.Setup, config Config, run func(*simulation)) {
	var server *Server
	c.NewHost = func(s *sim.Sim, log *slog.Logger) sim.Host {
		config.Logger = log
		if config.OnDecision == nil {
			config.OnDecision = func(d Session) { s.Note("%s, %s: %s", d.Decision.Video, d.Decision.Audio, d.Decision.Reason) }
		}
		server = must(New(config))
		return host{server}
	}
	sim.Run(t, c, func(s *sim.Sim) { run(&simulation{s, server}) })
}

// session returns the oldest viewer.
func (s *simulation) session() Session { return s.server.Sessions()[0] }

// A host is a Server as a sim.Host.
type host struct{ *Server }

func (h host) Add(name string, source media.Source) error { return h.add(name, source) }
func (h host) Fingerprint() ([]byte, error)               { return h.certificate.Fingerprint() }

func (h host) ServeQUIC(ctx context.Context, udp net.PacketConn) error { return h.serveQUIC(ctx, udp) }

// find returns a broadcast that viewers can see, or nil.
func (s *Server) find(name string) *broadcast.Broadcast {
	for _, b := range s.broadcasts.List() {
		if b.Name == name {
			return b
		}
	}
	return nil
}

func get(s *Server, path string, header ...string) *httptest.ResponseRecorder {
	r, w := httptest.NewRequest(http.MethodGet, path, nil), httptest.NewRecorder()
	for pair := range slices.Chunk(header, 2) {
		r.Header.Set(pair[0], pair[1])
	}
	s.routes().ServeHTTP(w, r)
	return w
}
