package server

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/client/publish"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/sim/netsim"
	"github.com/playahead/playahead/internal/transport"
	"github.com/playahead/playahead/mmf"
)

var publishedRungs = []int{300 * kbit, 800 * kbit, 2000 * kbit}

// An entrance is a further link to a server, with its own bottleneck.
type entrance struct {
	*netsim.Network
	sim *sim
	via route
	// server is whichever serves the link at present.
	server  atomic.Pointer[Server]
	address atomic.Pointer[string]
}

func (s *sim) entrance(rate float64) *entrance {
	e := &entrance{sim: s, via: s.via, Network: netsim.New(7, netsim.Conditions{Rate: rate, RTT: 40 * time.Millisecond, Queue: 100 * time.Millisecond})}
	s.afterwards = append(s.afterwards, e.Close)
	return e
}

// leadTo serves the link until kill is called, which sends nothing more.
func (e *entrance) leadTo(server *Server) (kill func()) {
	socket := &mutable{PacketConn: e.ServerSocket()}
	e.server.Store(server)
	e.address.Store(new(socket.LocalAddr().String()))
	ctx, stop := context.WithCancel(e.sim.ctx)
	e.sim.running.Go(func() {
		if err := server.serveQUIC(ctx, socket); err != nil {
			e.sim.Error(err)
		}
	})
	return func() {
		socket.muted.Store(true)
		stop()
	}
}

// A mutable socket can fall silent, as that of a process that is killed.
type mutable struct {
	net.PacketConn
	muted atomic.Bool
}

func (m *mutable) WriteTo(b []byte, to net.Addr) (int, error) {
	if m.muted.Load() {
		return len(b), nil
	}
	return m.PacketConn.WriteTo(b, to)
}

func (e *entrance) dial(ctx context.Context) (transport.Conn, error) {
	if err := e.sim.ctx.Err(); err != nil {
		return nil, err
	}
	socket, via := e.ClientSocket(), e.via
	e.sim.running.Go(func() {
		<-e.sim.ctx.Done()
		time.Sleep(5 * time.Second)
		socket.Close()
	})
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	via.traced = true
	return via.dial(ctx, e.server.Load(), *e.address.Load()+"/moq", socket)
}

// A simPublisher is the publish command with a made-up source.
type simPublisher struct {
	stop   func()
	result func() error // waits for the end

	mu      sync.Mutex
	reports map[string]int
}

func (e *entrance) publish(key string, video ...int) *simPublisher {
	ctx, stop := context.WithCancel(e.sim.ctx)
	p, result := &simPublisher{stop: stop, reports: map[string]int{}}, make(chan error, 1)
	p.result = sync.OnceValue(func() error { return <-result })
	e.sim.running.Go(func() {
		result <- publish.Run(ctx, publish.Options{
			Source: newMadeUp(1, video, []int{64 * kbit}), Dial: e.dial, Namespace: wire.Namespace{"live"}, Key: key,
			Log: slog.New(slog.NewTextHandler(e.sim.Output(), nil)).With("who", "publisher"),
			Reported: func(track string, r *mmf.Report) {
				p.mu.Lock()
				defer p.mu.Unlock()
				p.reports[track] += int(r.Summary.Received)
			},
		})
	})
	time.Sleep(1300 * time.Millisecond)
	return p
}

// uplink returns a link for publishers to the simulation's server.
func (s *sim) uplink(rate float64) *entrance {
	e := s.entrance(rate)
	e.leadTo(s.server)
	return e
}

var wide = netsim.Conditions{Rate: 20 * mbit}

// wantWhole checks that each second since a time brought a whole group of the bitrate.
func (v *simViewer) wantWhole(s *sim, set, bitrate int, since time.Duration) {
	s.Helper()
	seen, frames := v.seen(set, since), map[int]int{videoSet: 30, audioSet: 49}[set]
	if want := int((s.elapsed() - since) / time.Second); len(seen) < want-1 {
		s.Fatalf("%d groups of set %d in the %d s since %v", len(seen), set, want, since)
	}
	for _, g := range seen[:len(seen)-1] {
		if bitrate != 0 && g.bitrate != bitrate || g.frames < frames {
			s.Errorf("at %v came %d frames at %d bit/s; want all at %d", g.at, g.frames, g.bitrate, bitrate)
		}
	}
}

func TestPublishedBroadcastPlaysAndGetsInputFeedback(t *testing.T) {
	eachRoute(t, setup{link: wide}, func(s *sim) {
		p := s.uplink(20*mbit).publish("", publishedRungs...)
		if list := s.server.broadcasts.List(); len(list) != 1 || len(list[0].TrackNames()) != 8 || len(s.server.Sessions()) != 0 {
			s.Fatalf("the server lists %v, and the viewers %v", list, s.server.Sessions())
		}
		v := s.watch(ladder(0, 3), ladder(0, 1), withMMF)
		s.sleepUntil(12 * time.Second)
		v.wantWhole(s, videoSet, 2000*kbit, 8*time.Second)
		v.wantWhole(s, audioSet, 0, 2*time.Second)
		p.mu.Lock()
		if len(p.reports) != 4 || p.reports["video-540p"] < 300 || p.reports["audio-opus-64k"] < 500 {
			s.Errorf("Input Feedback counted these objects: %v", p.reports)
		}
		p.mu.Unlock()

		if p.stop(); p.result() != nil {
			s.Error(p.result())
		}
		time.Sleep(time.Second)
		if len(s.server.broadcasts.List()) > 0 || slices.ContainsFunc(s.server.Sessions(), func(v Session) bool { return v.Broadcast != "" }) {
			s.Errorf("%v and %+v outlived a clean end", s.server.broadcasts.List(), s.server.Sessions())
		}
	})
}

func TestMOQTPublisherNeedsTheKey(t *testing.T) {
	simulate(t, setup{link: wide, config: Config{PublishKey: "sesame"}}, func(s *sim) {
		up := s.uplink(20 * mbit)
		for _, key := range []string{"", "wrong"} {
			if err := up.publish(key, 300*kbit).result(); err == nil || !strings.Contains(err.Error(), "publish key is missing or wrong") {
				s.Errorf("with the key %q: %v", key, err)
			}
		}
		if up.publish("sesame", 300*kbit); s.server.find("live") == nil {
			s.Error("the right key was not let in")
		}
	})
}

func TestServerThatEncryptsTakesNoObjectsThatItCannot(t *testing.T) {
	simulate(t, setup{link: wide, config: Config{Protect: "cenc"}}, func(s *sim) {
		if err := s.uplink(20*mbit).publish("", 300*kbit).result(); err == nil || !strings.Contains(err.Error(), "cannot encrypt") {
			s.Errorf("the publisher ended with %v", err)
		}
	})
}

func TestSecondMOQTPublisherIsRefusedEvenIfNobodyWatches(t *testing.T) {
	simulate(t, setup{link: wide}, func(s *sim) {
		up := s.uplink(20 * mbit)
		up.publish("", 300*kbit)
		time.Sleep(2 * time.Second)
		if err := up.publish("", 300*kbit).result(); err == nil || !strings.Contains(err.Error(), "another publisher is live") {
			s.Errorf("the second ended with %v", err)
		}
		if _, err := s.server.ingest.Claim(s.ctx, "live"); err == nil || errors.Is(err, context.Canceled) {
			s.Errorf("a publisher of another kind got %v", err)
		}
	})
}

func TestViewerRidesOutAMOQTPublisherThatIsKilled(t *testing.T) {
	for name, again := range map[string][]int{"the same": {300 * kbit}, "another picture": {200 * kbit, 400 * kbit}} {
		t.Run(name, func(t *testing.T) {
			simulate(t, setup{link: wide}, func(s *sim) {
				up := s.uplink(20 * mbit)
				first := up.publish("", 300*kbit)
				v := s.watch([]int{0}, ladder(0, 1), withMMF)
				s.sleepUntil(4 * time.Second)
				up.SetLoss(1)
				first.stop()
				v.change(func() { v.rungs[videoSet] = []int{0} })
				s.uplink(20*mbit).publish("", again...)
				s.sleepUntil(12 * time.Second)
				v.wantWhole(s, videoSet, again[0], 7*time.Second)
				v.wantWhole(s, audioSet, 0, 7*time.Second)
			})
		})
	}
}
