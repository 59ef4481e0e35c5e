package sim

import (
	"context"
	"net"
	"sync/atomic"
	"time"

	"github.com/playahead/playahead/internal/sim/netsim"
	"github.com/playahead/playahead/internal/transport"
)

// A Link is a further network that leads to a host, with its own bottleneck.
type Link struct {
	*netsim.Network
	sim    *Sim
	via    Route
	farEnd atomic.Pointer[farEnd]
}

// A farEnd is the host that serves a link at present.
type farEnd struct {
	host    Host
	address string
}

// NewLink returns a link with a round trip of 40 ms, which nothing serves yet.
func (s *Sim) NewLink(rate float64) *Link {
	l := &Link{sim: s, via: s.Via, Network: netsim.New(7, netsim.Conditions{Rate: rate, RTT: 40 * time.Millisecond, Queue: 100 * time.Millisecond})}
	s.Afterwards(l.Close)
	return l
}

// Uplink returns a link for publishers to the simulation's host.
func (s *Sim) Uplink(rate float64) *Link {
	l := s.NewLink(rate)
	l.Serve(s.Host)
	return l
}

// Serve has a host serve the link until kill is called. A killed host sends nothing more.
func (l *Link) Serve(host Host) (kill func()) {
	socket := &mutingSocket{PacketConn: l.ServerSocket()}
	l.farEnd.Store(&farEnd{host, socket.LocalAddr().String()})
	ctx, stop := context.WithCancel(l.sim.Ctx)
	l.sim.Go(func() {
		if err := host.ServeQUIC(ctx, socket); err != nil {
			l.sim.Error(err)
		}
	})
	return func() {
		socket.muted.Store(true)
		stop()
	}
}

// Dial connects to the link's host as a sender does, and gives up after a second.
func (l *Link) Dial(ctx context.Context) (transport.Conn, error) {
	if err := l.sim.Ctx.Err(); err != nil {
		return nil, err
	}
	socket, via, to := l.ClientSocket(), l.via, l.farEnd.Load()
	l.sim.Go(func() {
		<-l.sim.Ctx.Done()
		time.Sleep(5 * time.Second)
		socket.Close()
	})
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	via.Traced = true
	return via.Dial(ctx, to.host, to.address+transport.URLPath, socket)
}

// Through returns the simulation as it is for viewers on a link. They may lose their server.
func (s *Sim) Through(l *Link) *Sim {
	to := l.farEnd.Load()
	view := &Sim{T: s.T, Host: to.host, Network: l.Network, Address: to.address, Ctx: s.Ctx, Start: s.Start, Via: s.Via, Target: s.Target, MayFail: true}
	s.Go(func() {
		<-s.Ctx.Done()
		view.running.Wait()
	})
	return view
}

// A mutingSocket can stop sending, like the socket of a process that is killed.
type mutingSocket struct {
	net.PacketConn
	muted atomic.Bool
}

func (m *mutingSocket) WriteTo(b []byte, to net.Addr) (int, error) {
	if m.muted.Load() {
		return len(b), nil
	}
	return m.PacketConn.WriteTo(b, to)
}
