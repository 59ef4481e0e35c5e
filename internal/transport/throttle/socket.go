// Package throttle puts a bottleneck between a server's socket and single
// peers, so that a viewer can slow its own link and watch the server react.
// It works below QUIC, which sees only delay and loss.
package throttle

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
)

// The rates that a link can have, in bit/s.
const (
	MinRate = 16_000
	MaxRate = 20_000_000
)

// maxLinks bounds memory, as each link's queue holds at most 250 KB.
const maxLinks = 128

// The reasons for which Limit refuses.
var (
	ErrRate = fmt.Errorf("the rate must be from %d to %d bit/s", MinRate, MaxRate)
	ErrFull = fmt.Errorf("%d viewers are throttled already", maxLinks)
)

// A Throttle holds the slowed links of the sockets that it wraps. Its zero
// value has none. It is safe for concurrent use.
type Throttle struct {
	mu    sync.RWMutex
	links map[netip.AddrPort]*link
	keys  keys
}

// Wrap returns a socket that sends through the throttle. Receiving is left alone.
// A UDP socket keeps the methods with which quic-go batches its packets.
func (t *Throttle) Wrap(socket net.PacketConn) net.PacketConn {
	if udp, is := socket.(*net.UDPConn); is {
		return &udpSocket{udp, plainSocket{socket, t}}
	}
	return &plainSocket{socket, t}
}

// Limit sets the rate towards a peer, also for the packets that wait, until Lift.
func (t *Throttle) Limit(peer net.Addr, bitsPerSecond int) (Stats, error) {
	if bitsPerSecond < MinRate || bitsPerSecond > MaxRate {
		return Stats{}, ErrRate
	}
	key := keyOf(peer)
	if !key.IsValid() {
		return Stats{}, errors.New("the peer has no UDP address")
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.links == nil {
		t.links = map[netip.AddrPort]*link{}
	}
	if t.links[key] == nil {
		if len(t.links) == maxLinks {
			return Stats{}, ErrFull
		}
		t.links[key] = &link{}
	}
	return t.links[key].setRate(bitsPerSecond), nil
}

// Lift sends what waits for a peer, and ends its limit, if it has one.
func (t *Throttle) Lift(peer net.Addr) {
	key := keyOf(peer)
	t.mu.RLock()
	l := t.links[key]
	t.mu.RUnlock()
	if l == nil {
		return
	}
	l.lift() // This comes first, so that no packet overtakes the queue.
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.links, key)
}

func (t *Throttle) find(peer net.Addr) *link {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.links[keyOf(peer)]
}

func keyOf(peer net.Addr) netip.AddrPort {
	udp, _ := peer.(*net.UDPAddr)
	key := udp.AddrPort()
	return netip.AddrPortFrom(key.Addr().Unmap(), key.Port())
}

type plainSocket struct {
	net.PacketConn
	throttle *Throttle
}

func (s *plainSocket) WriteTo(p []byte, peer net.Addr) (int, error) {
	l := s.throttle.find(peer)
	if l == nil {
		return s.PacketConn.WriteTo(p, peer)
	}
	p = bytes.Clone(p)
	l.enqueue(len(p), func() { _, _ = s.PacketConn.WriteTo(p, peer) }) // To QUIC, a failed write is a lost packet.
	return len(p), nil
}

type udpSocket struct {
	*net.UDPConn
	plain plainSocket
}

func (s *udpSocket) WriteTo(p []byte, peer net.Addr) (int, error) { return s.plain.WriteTo(p, peer) }

// WriteMsgUDP takes a batch apart, so that each packet waits or is dropped by itself.
func (s *udpSocket) WriteMsgUDP(batch, control []byte, peer *net.UDPAddr) (int, int, error) {
	l := s.plain.throttle.find(peer)
	if l == nil || len(batch) == 0 {
		return s.UDPConn.WriteMsgUDP(batch, control, peer)
	}
	control = bytes.Clone(control)
	for p := range slices.Chunk(batch, segmentSize(control, len(batch))) {
		p = bytes.Clone(p)
		l.enqueue(len(p), func() { _, _, _ = s.UDPConn.WriteMsgUDP(p, control, peer) }) // To QUIC, a failed write is a lost packet.
	}
	return len(batch), len(control), nil
}
