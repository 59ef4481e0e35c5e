// Package sim runs the real server, receiver and QUIC stack on a simulated
// network, in virtual time. Only tests import it. Its own tests are the
// scenarios that measure adaptation.
package sim

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/playahead/playahead/internal/sim/netsim"
	"github.com/playahead/playahead/internal/transport"
)

// Units of rate, in bit/s.
const (
	Kbit = 1e3
	Mbit = 1e6
)

// The two lowest video tracks of a Source.
const (
	LowVideo = "video-180p"
	MidVideo = "video-360p"
)

// The bitrates of some ladders.
var (
	OpusLadder     = []int{6e3, 24e3, 64e3}
	ThreeRungs     = []int{200e3, 600e3, 1500e3}
	FourRungs      = []int{200e3, 600e3, 1500e3, 3e6}
	PublishedRungs = []int{300e3, 800e3, 2000e3}
)

var (
	// Wide is a link with room for any of the ladders.
	Wide = netsim.Conditions{Rate: 20 * Mbit}
	// Roomy is a broadcast on a wide link. With its seed, a viewer joins in the middle of a group.
	Roomy = Setup{Seed: 1, Link: Wide, Video: ThreeRungs, Audio: OpusLadder}
	// Empty is a server with no broadcast, on a wide link.
	Empty = Setup{Link: Wide}
)

// A Setup describes a simulation.
type Setup struct {
	// Seed sets the sizes of frames, the link's losses, and where in a group the test begins.
	Seed uint64
	// Link is shared by all viewers. Its RTT and Queue default to 50 and 100 ms.
	Link netsim.Conditions
	// Video and Audio are the bitrates of the broadcast "live". With neither there is no broadcast.
	Video, Audio []int
	// GOP is in frames, and 30 by default.
	GOP int64
	Via Route
	// Quiet leaves the decisions out of the test's output.
	Quiet bool
	// Config is that of the Server.
	Config Config
	// NewHost, unless nil, makes what is served in place of a Server.
	NewHost func(*Sim, *slog.Logger) Host
}

// A Sim is one running simulation.
type Sim struct {
	*testing.T
	// Host is what serves the network. Server is the same value, unless the Setup has NewHost.
	Host   Host
	Server *Server
	// Transcript is the host's log.
	Transcript Transcript
	Network    *netsim.Network
	Address    string
	// Ctx ends when the test's function has returned.
	Ctx context.Context
	// StopServing begins the host's shutdown.
	StopServing func()
	// Start is the zero of Elapsed.
	Start time.Time
	// Via is the route of the next connection.
	Via Route
	// Target is the buffer that the next viewer keeps: 300 ms at first, or playhead.Automatic.
	Target time.Duration
	// MayFail says that a viewer may lose its server without failing the test.
	MayFail bool

	quiet      bool
	running    sync.WaitGroup
	afterwards []func()
}

// Run starts a server, lets its broadcast run for a second or two, and calls run.
func Run(t *testing.T, c Setup, run func(*Sim)) {
	synctest.Test(t, func(t *testing.T) {
		c.Link.RTT = cmp.Or(c.Link.RTT, 50*time.Millisecond)
		c.Link.Queue = cmp.Or(c.Link.Queue, 100*time.Millisecond)
		ctx, stop := context.WithCancel(context.Background())
		s := &Sim{T: t, Via: c.Via, quiet: c.Quiet, Target: 300 * time.Millisecond, Ctx: ctx, Start: time.Now(), Network: netsim.New(c.Seed, c.Link)}
		defer s.finish(stop)

		log := slog.New(slog.NewMultiHandler(slog.NewTextHandler(t.Output(), nil), s.Transcript.Handler()))
		if c.NewHost != nil {
			s.Host = c.NewHost(s, log)
		} else {
			s.Server = s.newServer(c.Config, log)
			s.Host = s.Server
		}
		if len(c.Video)+len(c.Audio) > 0 {
			source := NewSource(c.Seed, c.Video, c.Audio)
			source.GOP = cmp.Or(c.GOP, source.GOP)
			if err := s.Host.Add("live", source); err != nil {
				t.Fatal(err)
			}
		}
		socket := s.Network.ServerSocket()
		s.Address = socket.LocalAddr().String()
		var serving context.Context
		serving, s.StopServing = context.WithCancel(ctx)
		s.Go(func() {
			if err := s.Host.ServeQUIC(serving, socket); err != nil {
				t.Error(err)
			}
		})

		time.Sleep(time.Second + time.Duration(c.Seed*389%1000)*time.Millisecond)
		s.Start = time.Now()
		run(s)
	})
}

func (s *Sim) finish(stop func()) {
	stop()
	s.running.Wait()
	if s.Host != nil {
		s.Host.Close()
	}
	for _, cleanUp := range s.afterwards {
		cleanUp()
	}
	s.Network.Close()
	time.Sleep(time.Minute) // QUIC's last timers must run out inside the bubble.
}

// Go starts a goroutine that the simulation waits for. The goroutine must end soon after Ctx.
func (s *Sim) Go(f func()) { s.running.Go(f) }

// Afterwards has a function called once every goroutine of Go has ended.
func (s *Sim) Afterwards(f func()) { s.afterwards = append(s.afterwards, f) }

// Elapsed is the time since Start.
func (s *Sim) Elapsed() time.Duration { return time.Since(s.Start) }

// SleepUntil returns when Elapsed has reached t.
func (s *Sim) SleepUntil(t time.Duration) { time.Sleep(t - s.Elapsed()) }

// Note writes a line to the test's output, with the time.
func (s *Sim) Note(format string, args ...any) {
	fmt.Fprintf(s.Output(), "%7.2f s: %s\n", s.Elapsed().Seconds(), fmt.Sprintf(format, args...))
}

// Dial returns a connection to the host, and a function to call once the connection has been closed.
func (s *Sim) Dial() (conn transport.Conn, closeSocket func()) {
	socket := s.Network.ClientSocket()
	conn, err := s.Via.Dial(s.Ctx, s.Host, s.Address+transport.URLPath, socket)
	if err != nil {
		socket.Close()
		s.Fatal(err)
	}
	return conn, func() { socket.Close() }
}
