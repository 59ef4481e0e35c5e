// Package server is Playahead's embeddable server: broadcasts, the pages and
// player, the JSON API, and MOQT over WebTransport.
package server

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/playahead/playahead/internal/access"
	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/client"
	"github.com/playahead/playahead/internal/ingest"
	"github.com/playahead/playahead/internal/logging"
	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/packager"
	"github.com/playahead/playahead/internal/protect"
	"github.com/playahead/playahead/internal/session"
	"github.com/playahead/playahead/internal/source/mp4"
	"github.com/playahead/playahead/internal/transport/certificate"
	"github.com/playahead/playahead/internal/transport/quic"
	"github.com/playahead/playahead/internal/transport/throttle"
)

const (
	// requestTime is for the header of an upload, and for the whole of any other request.
	requestTime = 10 * time.Second
	// responseTime lets the WASM cross a link of 20 kbit/s.
	responseTime = 5 * time.Minute
)

// A Server holds broadcasts and serves them. It is safe for concurrent use.
type Server struct {
	config      Config
	log         *slog.Logger
	warnings    *logging.Limiter
	protection  *protect.Service
	access      *access.Authority // nil if anyone may watch
	certificate *certificate.Source
	metrics     *metrics
	broadcasts  broadcast.Registry
	ingest      ingest.Service
	sessions    *session.Service
	listener    *quic.Listener
	upstream    *client.Peer // nil unless it is an edge
	throttle    throttle.Throttle

	sourcesCtx  context.Context
	stopSources context.CancelFunc
	sources     sync.WaitGroup
}

// New returns a server with no broadcasts. Close it when done.
func New(config Config) (*Server, error) {
	s := &Server{config: config, log: cmp.Or(config.Logger, slog.Default())}
	if err := config.check(); err != nil {
		return nil, err
	}
	s.warnings = logging.NewLimiter(s.log)
	s.broadcasts.Cache.Size = config.CacheBytes
	s.broadcasts.Cache.Cut = func(name, why string) {
		s.warnings.Warn("viewers miss the rest of a group", "broadcast", name, "why", why)
	}
	if config.QlogDir != "" {
		if err := os.MkdirAll(config.QlogDir, 0o700); err != nil {
			return nil, fmt.Errorf("cannot make the folder for qlogs: %w", err)
		}
	}
	var err error
	if s.protection, err = newProtection(config); err != nil {
		return nil, err
	}
	for _, warning := range s.protection.Warnings() {
		s.log.Warn(warning)
	}
	if s.certificate, err = certificate.Load(config.CertFile, config.KeyFile, s.log); err != nil {
		return nil, err
	}
	s.access = access.New(config.TokenSecret)
	if s.access != nil && len(config.TokenSecret) < access.SafeSecretLength {
		s.log.Warn("the token secret is under 32 bytes, so a viewer may guess it from a token; make one with: openssl rand -hex 32")
	}
	s.ingest = ingest.Service{Broadcasts: &s.broadcasts, Protection: s.protection}
	s.metrics = newMetrics(func() int { return len(s.sessions.Viewers("")) }, &s.broadcasts.Cache)
	s.setUpSessions()
	s.sourcesCtx, s.stopSources = context.WithCancel(context.Background())
	if err := s.useUpstream(); err != nil {
		s.stopSources()
		return nil, err
	}
	return s, nil
}

// AddFile loops a media file, or a folder of renditions, as a live broadcast.
// An empty name is made from the path. It returns the broadcast's name.
func (s *Server) AddFile(name, path string) (string, error) {
	name = cmp.Or(name, mp4.BroadcastName(path))
	source, err := mp4.Open(path, s.log.With("broadcast", name))
	if err != nil {
		return "", err
	}
	return name, s.add(name, source)
}

// add takes over the source.
func (s *Server) add(name string, source media.Source) error {
	p, err := s.ingest.Reserve(s.sourcesCtx, name)
	if err != nil {
		return errors.Join(err, source.Close())
	}
	return s.run(p, name, source)
}

// run takes over the publisher too. The packagings apply unless the config names some.
func (s *Server) run(p *ingest.Publisher, name string, source media.Source, packagings ...packager.Packaging) error {
	if err := p.Attach(source, s.packaging(name, packagings...)); err != nil {
		p.End()
		return errors.Join(err, source.Close())
	}
	s.sources.Go(func() {
		defer source.Close()
		defer p.End()
		if err := p.Run(); err != nil && s.sourcesCtx.Err() == nil {
			s.log.Error("the broadcast has ended", "broadcast", name, "cause", err)
		}
	})
	return nil
}

func (s *Server) packaging(name string, fallback ...packager.Packaging) packager.Options {
	options := packager.Options{Packagings: fallback, Log: s.log.With("broadcast", name)}
	if len(s.config.Packagings) > 0 {
		options.Packagings = nil
		for _, p := range s.config.Packagings {
			options.Packagings = append(options.Packagings, packager.Packaging(p))
		}
	}
	return options
}

// Serve serves HTTP on tcp and QUIC on udp, which viewers must reach under one
// port number, as Listen arranges. When ctx ends it sends viewers GOAWAY, gives
// them two seconds to leave, closes both sockets and returns nil.
func (s *Server) Serve(ctx context.Context, tcp net.Listener, udp net.PacketConn) error {
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return s.serveHTTP(ctx, tcp) })
	group.Go(func() error { return s.serveQUIC(ctx, udp) })
	return group.Wait()
}

func (s *Server) serveHTTP(ctx context.Context, tcp net.Listener) error {
	web := &http.Server{
		Handler: s.routes(), ReadTimeout: requestTime, WriteTimeout: responseTime, IdleTimeout: time.Minute, MaxHeaderBytes: 64 << 10,
		ErrorLog: slog.NewLogLogger(s.log.Handler(), slog.LevelDebug), BaseContext: withServing(ctx),
	}
	defer context.AfterFunc(ctx, func() { web.Close() })()
	if !s.certificate.SelfSigned() {
		tcp = tls.NewListener(tcp, s.certificate.TLSConfig())
	}
	if err := web.Serve(tcp); !errors.Is(err, http.ErrServerClosed) {
		return fmt.Errorf("serving HTTP: %w", err)
	}
	return nil
}

// Close stops the broadcasts' sources and waits for them.
func (s *Server) Close() {
	s.stopSources()
	s.sources.Wait()
}
