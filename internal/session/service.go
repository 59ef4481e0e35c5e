// Package session runs the MOQT sessions of a server. It checks tokens and the
// limit on viewers, and passes each request to one of the peer's two roles: the
// subscriber, whom package delivery serves, and the publisher, whom package relay serves.
package session

import (
	"cmp"
	"context"
	"log/slog"
	"maps"
	"runtime/debug"
	"slices"
	"sync"

	"github.com/playahead/playahead/internal/access"
	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/delivery"
	"github.com/playahead/playahead/internal/logging"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/relay"
	"github.com/playahead/playahead/internal/transport"
)

// A Service is what all sessions of a server share. Set its fields before the first Serve.
type Service struct {
	Broadcasts *broadcast.Registry
	// Access checks the token of each request. With nil, anyone may watch.
	Access *access.Authority
	// PublishKey says who may publish. With Encrypts nobody may, as we cannot encrypt a peer's objects.
	PublishKey access.PublishKey
	Encrypts   bool
	// MaxViewers is 0 for no limit. Refused, unless nil, is called for each request beyond it.
	MaxViewers int
	Refused    func()

	// Probing and StatusAtReports are those of delivery.Config, and Observe gives each session's observer.
	Probing, StatusAtReports bool
	Observe                  func(*Session) delivery.Observer

	Log      *slog.Logger
	Warnings *logging.Limiter

	mu      sync.Mutex
	viewers int
	lastID  uint64
	open    map[uint64]*Session
	// byLabel saves a search, as each watch page asks for its own session several times a second.
	byLabel map[string][]*Session
}

// A Peer is what is known of a client before its session begins.
type Peer struct {
	access.Client
	// Label is what the client calls its session.
	Label string
	// Throttled says that the client can slow its own link.
	Throttled bool
}

// Serve runs a session until it ends. When ctx ends, the peer is sent GOAWAY.
func (service *Service) Serve(ctx context.Context, conn transport.Conn, peer Peer) {
	s := &Session{Peer: peer, service: service, ctx: ctx}
	s.endpoint = transport.NewEndpoint(conn, delivery.SessionConfig(true), handler{s})
	s.usedAt = s.endpoint.Now
	s.publisher = relay.NewPublisher(s.endpoint, service.Broadcasts, service.Log.With("from", peer.Address))
	s.sender = delivery.NewSender(s.endpoint, delivery.Config{
		Broadcasts: service.Broadcasts, Probing: service.Probing, StatusAtReports: service.StatusAtReports, Observer: service.Observe(s),
	})
	service.add(s)
	defer service.remove(s)
	defer func() {
		if cause := recover(); cause != nil {
			service.Log.Error("a session panicked", "session", s.ID, "cause", cause, "stack", string(debug.Stack()))
			conn.Close(wire.InternalError, "the server failed in this session")
		}
	}()
	defer s.release()
	s.endpoint.Run(ctx, handler{s})
	if err := s.endpoint.Fault(); err != nil {
		service.Warnings.Warn("closed a session", "session", s.ID, "address", conn.RemoteAddr().String(), "cause", err)
	}
}

func (service *Service) add(s *Session) {
	service.mu.Lock()
	defer service.mu.Unlock()
	if service.open == nil {
		service.open, service.byLabel = map[uint64]*Session{}, map[string][]*Session{}
	}
	service.lastID++
	s.ID = service.lastID
	service.open[s.ID] = s
	if s.Label != "" {
		service.byLabel[s.Label] = append(service.byLabel[s.Label], s)
	}
}

func (service *Service) remove(s *Session) {
	service.mu.Lock()
	defer service.mu.Unlock()
	delete(service.open, s.ID)
	service.byLabel[s.Label] = slices.DeleteFunc(service.byLabel[s.Label], func(other *Session) bool { return other == s })
	if len(service.byLabel[s.Label]) == 0 {
		delete(service.byLabel, s.Label)
	}
}

// Viewers returns the sessions that have a label, or with an empty label all,
// oldest first. It leaves out those that only publish.
func (service *Service) Viewers(label string) []*Session {
	service.mu.Lock()
	defer service.mu.Unlock()
	sessions := slices.Clone(service.byLabel[label])
	if label == "" {
		sessions = slices.SortedFunc(maps.Values(service.open), func(a, b *Session) int { return cmp.Compare(a.ID, b.ID) })
	}
	return slices.DeleteFunc(sessions, func(s *Session) bool { return s.offered.Load() && s.Status().Broadcast == "" })
}
