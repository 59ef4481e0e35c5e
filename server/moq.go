package server

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"regexp"
	"runtime/debug"
	"slices"
	"strings"
	"sync"

	quicgo "github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"
	"github.com/quic-go/webtransport-go"

	"github.com/playahead/playahead/internal/delivery"
	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/transport"
	"github.com/playahead/playahead/internal/transport/quic"
)

const (
	moqPath = "/moq"
	// maxConnectHeader is small, as each of a connection's streams may be bringing one.
	maxConnectHeader = 16 << 10
)

// viewerLabel is what a player may call its session, to find it in /api/sessions. A key for the throttle may follow.
var viewerLabel = regexp.MustCompile(`^[\w-]{0,32}(\.[\w-]{16,64})?$`)

// pathAndQuery is RFC 3986's path-abempty with an optional query.
var pathAndQuery = regexp.MustCompile(`^([/?][\w\-.~%!$&'()*+,;=:@/?]*)?$`)

// serveQUIC serves WebTransport and native MOQT on one socket, told apart by ALPN.
func (s *Server) serveQUIC(ctx context.Context, udp net.PacketConn) error {
	defer udp.Close()
	tlsConfig := s.certificate.tlsConfig()
	tlsConfig.NextProtos = append([]string{http3.NextProtoH3}, wire.Protocols()...)
	socket := &quicgo.Transport{Conn: s.throttled(udp)}
	defer socket.Close()
	s.admission.guard(socket)
	quicConfig := quic.QUICConfig(true)
	if s.config.QlogDir != "" {
		quic.WriteQlog(quicConfig, s.config.QlogDir, s.log)
	}
	listener, err := socket.ListenEarly(tlsConfig, quicConfig)
	if err != nil {
		return fmt.Errorf("serving QUIC: %w", err)
	}
	s.checkBuffers(udp)
	endpoint := &webtransport.Server{
		H3: &http3.Server{ConnContext: withConnection, MaxHeaderBytes: maxConnectHeader},
		// Safari refuses a session unless all three limits are set.
		Config:               &webtransport.Config{MaxIncomingStreams: transport.MaxStreams, MaxIncomingUniStreams: transport.MaxStreams, MaxIncomingData: 8 << 20},
		ApplicationProtocols: wire.Protocols(),
		CheckOrigin:          func(*http.Request) bool { return true }, // the player is for embedding anywhere
	}
	endpoint.H3.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { s.serveMOQ(ctx, endpoint, w, r) })

	var connections sync.WaitGroup
	defer connections.Wait()
	defer endpoint.Close() // which closes its connections; it has no listener that could fail
	native, stopNative := context.WithCancel(ctx)
	defer stopNative()
	for {
		conn, err := listener.Accept(ctx)
		switch {
		case err == nil && conn.ConnectionState().TLS.NegotiatedProtocol == http3.NextProtoH3:
			connections.Go(func() { _ = endpoint.ServeQUICConn(conn) }) // it fails for a connection that is closed
		case err == nil:
			connections.Go(func() { s.serveNative(native, conn) })
		case ctx.Err() == nil:
			return fmt.Errorf("serving QUIC: %w", err)
		default:
			_ = listener.Close() // it never fails, and leaves the sessions to drain
			s.viewers.awaitNone()
			return nil
		}
	}
}

func (s *Server) serveMOQ(ctx context.Context, endpoint *webtransport.Server, w http.ResponseWriter, r *http.Request) {
	label := r.URL.Query().Get("viewer")
	switch {
	case r.URL.Path != moqPath:
		http.NotFound(w, r)
		return
	case !viewerLabel.MatchString(label):
		http.Error(w, "viewer is at most 32 letters, digits, hyphens and underscores, and optionally a dot and 16 to 64 more", http.StatusBadRequest)
		return
	case ctx.Err() != nil:
		http.Error(w, "the server is shutting down", http.StatusServiceUnavailable)
		return
	}
	conn := r.Context().Value(connectionKey{}).(*connection)
	if conn.occupied.Swap(true) {
		http.Error(w, "a connection carries one session at a time", http.StatusTooManyRequests)
		return
	}
	defer conn.occupied.Store(false)
	session, err := endpoint.Upgrade(w, r)
	if err != nil {
		http.Error(w, "/moq is a WebTransport endpoint", http.StatusBadRequest)
		return
	}
	carrier := quic.NewConn(session, conn.Conn)
	carrier.WriteDirectly(w.(http3.HTTPStreamer).HTTPStream(), w.(http3.Settingser).Settings())
	if r.Header.Get("WT-Available-Protocols") != "" && session.SessionState().ApplicationProtocol == "" {
		carrier.Close(wire.VersionNegotiationFailed, "this server speaks "+strings.Join(wire.Protocols(), " and "))
		<-carrier.Done()
		return
	}
	conn.whileOpen(func() { s.serveSession(ctx, carrier, label, httpApplicant(r)) })
}

func (s *Server) serveNative(ctx context.Context, conn *quicgo.Conn) {
	select {
	case <-conn.HandshakeComplete():
		s.serveSession(ctx, quic.NewNativeConn(conn, moqt.Native{Check: checkURI}), "", applicant{address: conn.RemoteAddr().String()})
	case <-conn.Context().Done():
	case <-ctx.Done():
		_ = conn.CloseWithError(quicgo.ApplicationErrorCode(wire.NoError), "the server is shutting down") // it never fails
	}
}

// checkURI takes any host, as the server does over HTTP, and the root path beside
// that of WebTransport. A client that leaves either out is taken to mean the root.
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
	case !slices.Contains([]string{"", "/", moqPath}, u.Path):
		return &wire.Error{Code: wire.InvalidPath, Reason: "the path of this server is " + moqPath}
	}
	return nil
}

func (s *Server) serveSession(ctx context.Context, conn transport.Conn, label string, a applicant) {
	label, key, _ := strings.Cut(label, ".")
	v := &viewer{server: s, label: label, link: s.newOwnLink(key, conn.RemoteAddr)}
	defer v.link.close()
	v.Viewer = delivery.NewViewer(conn, delivery.Config{
		Broadcasts: &s.broadcasts, Probing: !s.config.NoProbing, Observer: v, Access: s.access, Door: s.door(a), Seats: &s.seats,
		StatusAtReports: s.config.OnFeedback != nil,
	})
	defer s.viewers.add(v)()
	defer func() {
		if cause := recover(); cause != nil {
			s.log.Error("a session panicked", "session", v.id, "cause", cause, "stack", string(debug.Stack()))
			conn.Close(wire.InternalError, "the server failed in this session")
		}
	}()
	if err := v.Run(ctx); err != nil {
		s.repeats.warn("closed a session", "session", v.id, "address", conn.RemoteAddr().String(), "cause", err)
	}
}
