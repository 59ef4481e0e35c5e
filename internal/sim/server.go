package sim

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"sync"

	"github.com/playahead/playahead/internal/access"
	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/delivery"
	"github.com/playahead/playahead/internal/ingest"
	"github.com/playahead/playahead/internal/logging"
	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/packager"
	"github.com/playahead/playahead/internal/session"
	"github.com/playahead/playahead/internal/transport"
	"github.com/playahead/playahead/internal/transport/certificate"
	"github.com/playahead/playahead/internal/transport/quic"
	"github.com/playahead/playahead/mmf"
)

// A Host is what a simulation serves: a Server, or the public server in its own tests.
type Host interface {
	// Add runs a source as a broadcast.
	Add(name string, source media.Source) error
	ServeQUIC(context.Context, net.PacketConn) error
	// Fingerprint is the SHA-256 of the host's certificate.
	Fingerprint() ([]byte, error)
	// Close stops the sources.
	Close()
}

// A Config is what a test may choose of a Server. The zero value works.
type Config struct {
	Packagings              []packager.Packaging
	PublishKey, TokenSecret string
	MaxViewers              int
	NoProbing               bool
	// OnReport, unless nil, gets each MMF report on its session's goroutine.
	OnReport func(*session.Session, *delivery.Status, *mmf.Report)
	// Adjust, unless nil, may change the server's parts before they are used.
	Adjust func(*Server)
}

// A Server is the internal parts of a server, wired as package server wires them, without HTTP.
type Server struct {
	Broadcasts  broadcast.Registry
	Ingest      ingest.Service
	Sessions    session.Service
	Listener    quic.Listener
	Certificate certificate.Source
	Log         *slog.Logger

	sim     *Sim
	config  Config
	ctx     context.Context
	stop    context.CancelFunc
	sources sync.WaitGroup

	mu      sync.Mutex
	dropped map[media.Kind]int
}

func (s *Sim) newServer(c Config, log *slog.Logger) *Server {
	server := &Server{Log: log, sim: s, config: c, dropped: map[media.Kind]int{}}
	server.ctx, server.stop = context.WithCancel(context.Background())
	warnings := logging.NewLimiter(log)
	server.Ingest = ingest.Service{Broadcasts: &server.Broadcasts}
	server.Sessions = session.Service{
		Broadcasts: &server.Broadcasts, Access: access.New(c.TokenSecret), PublishKey: access.PublishKey(c.PublishKey),
		MaxViewers: c.MaxViewers, Probing: !c.NoProbing, StatusAtReports: c.OnReport != nil,
		Observe: func(session *session.Session) delivery.Observer { return observer{server, session} },
		Log:     log, Warnings: warnings,
	}
	server.Listener = quic.Listener{
		Certificate: &server.Certificate, MaxConnections: int64(cmp.Or(c.MaxViewers, 10_000)) + 1000,
		Check: func(*http.Request) error { return nil }, Handle: server.serveSession, Log: log, Warnings: warnings,
	}
	if c.Adjust != nil {
		c.Adjust(server)
	}
	return server
}

// NewServer returns a further server, which no link leads to yet. The name marks its lines in the test's output.
func (s *Sim) NewServer(name string, c Config) *Server {
	server := s.newServer(c, slog.New(slog.NewTextHandler(s.Output(), nil)).With("who", name))
	s.Go(func() {
		<-s.Ctx.Done()
		server.Close()
	})
	return server
}

func (s *Server) serveSession(ctx context.Context, conn transport.Conn, r *http.Request) {
	client := access.Client{Address: conn.RemoteAddr().String()}
	if r != nil {
		client = access.HTTPClient(r)
	}
	s.Sessions.Serve(ctx, conn, session.Peer{Client: client})
}

// Add implements Host.
func (s *Server) Add(name string, source media.Source) error {
	p, err := s.Ingest.Reserve(s.ctx, name)
	if err != nil {
		return errors.Join(err, source.Close())
	}
	if err := p.Attach(source, packager.Options{Packagings: s.config.Packagings, Log: s.Log.With("broadcast", name)}); err != nil {
		p.End()
		return errors.Join(err, source.Close())
	}
	s.sources.Go(func() {
		defer source.Close()
		defer p.End()
		if err := p.Run(); err != nil && s.ctx.Err() == nil {
			s.Log.Error("the broadcast has ended", "broadcast", name, "cause", err)
		}
	})
	return nil
}

// ServeQUIC implements Host.
func (s *Server) ServeQUIC(ctx context.Context, udp net.PacketConn) error {
	return s.Listener.Serve(ctx, udp)
}

// Fingerprint implements Host.
func (s *Server) Fingerprint() ([]byte, error) { return s.Certificate.Fingerprint() }

// Close implements Host.
func (s *Server) Close() {
	s.stop()
	s.sources.Wait()
}

// Viewers returns the sessions that do not only publish, oldest first.
func (s *Server) Viewers() []*session.Session { return s.Sessions.Viewers("") }

// Status is that of the oldest viewer of the simulation's Server.
func (s *Sim) Status() delivery.Status { return s.Server.Viewers()[0].Status() }

// Reports counts the reports that a session's sender has taken.
func Reports(status delivery.Status) (n uint64) {
	for _, f := range status.Feedback {
		n += f.Reports
	}
	return n
}

// Find returns a broadcast that viewers can see, or nil.
func (s *Server) Find(name string) *broadcast.Broadcast {
	for _, b := range s.Broadcasts.List() {
		if b.Name == name {
			return b
		}
	}
	return nil
}

// Dropped counts the groups of a kind that the server has given up, in all sessions.
func (s *Server) Dropped(kind media.Kind) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.dropped[kind]
}

// An observer notes each decision of one session in the test's output.
type observer struct {
	*Server
	session *session.Session
}

func (o observer) Reported(status *delivery.Status, _ string, r *mmf.Report) {
	if o.config.OnReport != nil {
		o.config.OnReport(o.session, status, r)
	}
}

func (o observer) Decided(status *delivery.Status) {
	if !o.sim.quiet {
		o.sim.Note("%s, %s: %s", status.Video, status.Audio, status.Decision.Reason)
	}
}

func (observer) Sampled(*delivery.Status)  {}
func (observer) Switched(media.Kind, bool) {}

func (o observer) Dropped(kind media.Kind) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.dropped[kind]++
}
