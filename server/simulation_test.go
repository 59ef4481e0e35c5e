package server

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/sim/netsim"
	"github.com/playahead/playahead/internal/transport"
	"github.com/playahead/playahead/internal/transport/quic"
)

const (
	kbit = 1e3
	mbit = 1e6

	videoSet, audioSet = 0, 1
)

var threeRungs = []int{200e3, 600e3, 1500e3}
var opusLadder = []int{6e3, 24e3, 64e3}

// A sim is the real server on a simulated link, in virtual time.
type sim struct {
	*testing.T
	server      *Server
	log         transcript
	network     *netsim.Network
	address     string
	ctx         context.Context
	stopServing func()
	running     sync.WaitGroup
	start       time.Time
	via         route
	mayFail     bool     // its viewers may lose their server
	afterwards  []func() // once all that is running has ended
}

// A transcript is a log that can be read while it is written.
type transcript struct {
	mu    sync.Mutex
	lines []string
}

func (l *transcript) handler() slog.Handler {
	return slog.NewTextHandler(l, &slog.HandlerOptions{Level: slog.LevelDebug})
}

func (l *transcript) Write(line []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.lines = append(l.lines, string(line))
	return len(line), nil
}

func (l *transcript) with(text string) []string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(l.lines), func(line string) bool { return !strings.Contains(line, text) })
}

// A route is how clients connect. The zero value is draft 18 over WebTransport.
type route struct {
	draft  *wire.Draft
	native bool
	traced bool
}

var routes = map[string]route{
	"draft 18": {}, "draft 16": {draft: wire.Draft16}, "native draft 18": {native: true}, "native draft 16": {draft: wire.Draft16, native: true},
}

// eachRoute simulates once for each draft and transport.
func eachRoute(t *testing.T, c setup, run func(*sim)) {
	for name, via := range routes {
		c.via = via
		t.Run(name, func(t *testing.T) { simulate(t, c, run) })
	}
}

type setup struct {
	seed           uint64
	link           netsim.Conditions // RTT and Queue default to 50 and 100 ms
	video, audio   []int
	gop            int64
	config         Config
	via            route
	maxConnections int64
}

func simulate(t *testing.T, c setup, run func(*sim)) {
	synctest.Test(t, func(t *testing.T) {
		if c.link.RTT == 0 {
			c.link.RTT = 50 * time.Millisecond
		}
		if c.link.Queue == 0 {
			c.link.Queue = 100 * time.Millisecond
		}
		s := &sim{T: t, via: c.via}
		c.config.Logger = slog.New(slog.NewMultiHandler(slog.NewTextHandler(t.Output(), nil), s.log.handler()))
		if c.config.OnDecision == nil {
			c.config.OnDecision = func(d Session) { s.note("%s, %s: %s", d.Decision.Video, d.Decision.Audio, d.Decision.Reason) }
		}
		server, err := New(c.config)
		if err == nil && len(c.video)+len(c.audio) > 0 {
			source := newMadeUp(c.seed, c.video, c.audio)
			source.gop = cmp.Or(c.gop, source.gop)
			err = server.add("live", source)
		}
		if err != nil {
			t.Fatal(err)
		}
		server.listener.MaxConnections = cmp.Or(c.maxConnections, server.listener.MaxConnections)
		ctx, stop := context.WithCancel(context.Background())
		s.server, s.network, s.ctx = server, netsim.New(c.seed, c.link), ctx
		socket := s.network.ServerSocket()
		s.address = socket.LocalAddr().String()
		var serving context.Context
		serving, s.stopServing = context.WithCancel(ctx)
		s.running.Go(func() {
			if err := server.serveQUIC(serving, socket); err != nil {
				t.Error(err)
			}
		})
		defer func() {
			stop()
			s.running.Wait()
			server.Close()
			for _, cleanUp := range s.afterwards {
				cleanUp()
			}
			s.network.Close()
			time.Sleep(time.Minute) // QUIC's last timers
		}()
		// Viewers join at a point in the group that depends on the seed.
		time.Sleep(time.Second + time.Duration(c.seed*389%1000)*time.Millisecond)
		s.start = time.Now()
		run(s)
	})
}

func (s *sim) elapsed() time.Duration { return time.Since(s.start) }

func (s *sim) note(format string, args ...any) {
	fmt.Fprintf(s.Output(), "%7.2f s: %s\n", s.elapsed().Seconds(), fmt.Sprintf(format, args...))
}

func (s *sim) sleepUntil(t time.Duration) { time.Sleep(t - s.elapsed()) }

// dial returns a connection, and a function to call once it has been closed.
func (s *sim) dial() (transport.Conn, func()) {
	socket := s.network.ClientSocket()
	conn, err := s.via.dial(s.ctx, s.server, s.address+"/moq", socket)
	if err != nil {
		socket.Close()
		s.Fatal(err)
	}
	return conn, func() { socket.Close() }
}

func dial(ctx context.Context, s *Server, address string, socket net.PacketConn) (transport.Conn, error) {
	return route{}.dial(ctx, s, address+"/moq", socket)
}

func (r route) dial(ctx context.Context, s *Server, endpoint string, socket net.PacketConn) (transport.Conn, error) {
	certificate, err := s.certificate.Get()
	if err != nil {
		return nil, err
	}
	sum := sha256.Sum256(certificate.Certificate[0])
	scheme := map[bool]string{false: "https://", true: "moqt://"}[r.native]
	return quic.Dialer{Fingerprint: sum[:], Socket: socket, Draft: r.draft, Traced: r.traced}.Dial(ctx, scheme+endpoint)
}

func (s *sim) session() Session { return s.server.Sessions()[0] }

// find returns a broadcast that viewers can see, or nil.
func (s *Server) find(name string) *broadcast.Broadcast {
	for _, b := range s.broadcasts.List() {
		if b.Name == name {
			return b
		}
	}
	return nil
}
