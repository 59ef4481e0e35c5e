package quic

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"
	"github.com/quic-go/webtransport-go"

	"github.com/playahead/playahead/internal/logging"
	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/transport"
	"github.com/playahead/playahead/internal/transport/certificate"
)

// maxConnectHeader is small, as each of a connection's streams may be bringing a header.
const maxConnectHeader = 16 << 10

// pathAndQuery is RFC 3986's path-abempty with an optional query.
var pathAndQuery = regexp.MustCompile(`^([/?][\w\-.~%!$&'()*+,;=:@/?]*)?$`)

// A Listener serves WebTransport and native MOQT, told apart by ALPN. It may serve several sockets.
type Listener struct {
	Certificate    *certificate.Source
	MaxConnections int64
	// QlogDir, unless empty, is a folder that gets a qlog of each connection.
	QlogDir string
	// Check may refuse a WebTransport request as a bad one.
	Check func(*http.Request) error
	// Handle runs a session, whose request is nil on native QUIC. It must end the session soon after ctx.
	Handle func(ctx context.Context, conn transport.Conn, r *http.Request)

	Log      *slog.Logger
	Warnings *logging.Limiter

	open atomic.Int64
}

// A server is a Listener on one socket.
type server struct {
	*Listener
	ctx context.Context
	web *webtransport.Server

	mu       sync.Mutex
	closing  bool // no more sessions may begin
	sessions sync.WaitGroup
}

// Serve lasts until ctx and then the sessions have ended. It closes the socket.
func (l *Listener) Serve(ctx context.Context, udp net.PacketConn) error {
	defer udp.Close()
	tlsConfig := l.Certificate.TLSConfig()
	tlsConfig.NextProtos = append([]string{http3.NextProtoH3}, wire.Protocols()...)
	socket := &quic.Transport{Conn: udp}
	defer socket.Close()
	l.limitConnections(socket)
	quicConfig := Config(true)
	if l.QlogDir != "" {
		writeQlog(quicConfig, l.QlogDir, l.Log)
	}
	listener, err := socket.ListenEarly(tlsConfig, quicConfig)
	if err != nil {
		return fmt.Errorf("serving QUIC: %w", err)
	}
	checkBuffers(udp, l.Log)

	ctx, stop := context.WithCancel(ctx)
	s := &server{Listener: l, ctx: ctx}
	s.web = &webtransport.Server{
		H3: &http3.Server{Handler: s, ConnContext: withConnection, MaxHeaderBytes: maxConnectHeader},
		// Safari refuses a session unless all three limits are set.
		Config:               &webtransport.Config{MaxIncomingStreams: transport.MaxStreams, MaxIncomingUniStreams: transport.MaxStreams, MaxIncomingData: 8 << 20},
		ApplicationProtocols: wire.Protocols(),
		CheckOrigin:          func(*http.Request) bool { return true }, // The player is for embedding anywhere.
	}
	var connections sync.WaitGroup
	defer connections.Wait()
	defer s.web.Close() // This closes its connections, and cannot fail.
	defer stop()
	for {
		conn, err := listener.Accept(ctx)
		switch {
		case err == nil && conn.ConnectionState().TLS.NegotiatedProtocol == http3.NextProtoH3:
			connections.Go(func() { _ = s.web.ServeQUICConn(conn) }) // It fails for a connection that is closed.
		case err == nil:
			connections.Go(func() { s.serveNative(conn) })
		case ctx.Err() == nil:
			return fmt.Errorf("serving QUIC: %w", err)
		default:
			_ = listener.Close() // It never fails, and leaves the sessions to drain.
			s.awaitSessions()
			return nil
		}
	}
}

func (s *server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if r.URL.Path != transport.URLPath {
		http.NotFound(w, r)
		return
	}
	if err := s.Check(r); err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	if s.ctx.Err() != nil {
		http.Error(w, "the server is shutting down", http.StatusServiceUnavailable)
		return
	}
	conn := r.Context().Value(connectionKey{}).(*connection)
	wasOccupied := conn.occupied.Swap(true)
	if wasOccupied {
		http.Error(w, "a connection carries one session at a time", http.StatusTooManyRequests)
		return
	}
	defer conn.occupied.Store(false)
	session, err := s.web.Upgrade(w, r)
	if err != nil {
		http.Error(w, "/moq is a WebTransport endpoint", http.StatusBadRequest)
		return
	}
	carrier := NewConn(session, conn.Conn)
	carrier.WriteDirectly(w.(http3.HTTPStreamer).HTTPStream(), w.(http3.Settingser).Settings())
	if r.Header.Get("WT-Available-Protocols") != "" && session.SessionState().ApplicationProtocol == "" {
		carrier.Close(wire.VersionNegotiationFailed, "this server speaks "+strings.Join(wire.Protocols(), " and "))
		<-carrier.Done()
		return
	}
	conn.whileOpen(func() { s.handle(carrier, r) })
}

func (s *server) serveNative(conn *quic.Conn) {
	select {
	case <-conn.HandshakeComplete():
		s.handle(NewNativeConn(conn, moqt.Native{Check: checkURI}), nil)
	case <-conn.Context().Done():
	case <-s.ctx.Done():
		_ = conn.CloseWithError(quic.ApplicationErrorCode(wire.NoError), "the server is shutting down") // It never fails.
	}
}

// handle runs a session, unless the server is closing.
func (s *server) handle(conn *Conn, r *http.Request) {
	s.mu.Lock()
	if s.closing {
		s.mu.Unlock()
		conn.Close(wire.NoError, "the server is shutting down")
		return
	}
	s.sessions.Add(1)
	s.mu.Unlock()
	defer s.sessions.Done()
	s.Handle(s.ctx, conn, r)
}

func (s *server) awaitSessions() {
	s.mu.Lock()
	s.closing = true
	s.mu.Unlock()
	s.sessions.Wait()
}

// checkURI takes any host, as the server does over HTTP. It takes the path of
// WebTransport, the root path, and no path at all.
func checkURI(setup *wire.Setup) *wire.Error {
	if a := setup.Authority; a != nil {
		if u, err := url.Parse("moqt://" + *a); err != nil || u.Hostname() == "" || strings.ContainsAny(*a, "/?#") {
			return &wire.Error{Code: wire.MalformedAuthority, Reason: "AUTHORITY is not a host with an optional port"}
		}
	}
	if setup.Path == nil {
		return nil
	}
	switch u, err := url.Parse("moqt://host" + *setup.Path); {
	case err != nil || !pathAndQuery.MatchString(*setup.Path):
		return &wire.Error{Code: wire.MalformedPath, Reason: "PATH is not the path and query of a URI"}
	case !slices.Contains([]string{"", "/", transport.URLPath}, u.Path):
		return &wire.Error{Code: wire.InvalidPath, Reason: "the path of this server is " + transport.URLPath}
	}
	return nil
}
