// Package netsim is a network with one bottleneck, whose rate, queue, loss and
// jitter a test can change. Under testing/synctest it runs in virtual time.
package netsim

import (
	"context"
	"math/rand/v2"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/quic-go/quic-go/testutils/simnet"
)

const (
	headerSize = 28 // UDP and IPv4, which the link carries too
	minQueue   = 2 * 1500
)

var localIP = net.IPv4(127, 0, 0, 1)

// Conditions apply to each direction separately.
type Conditions struct {
	Rate   float64       // bit/s
	RTT    time.Duration // without queueing and jitter
	Queue  time.Duration // tail drop beyond this much at Rate, and at least two packets
	Loss   float64       // at random
	Jitter time.Duration // each packet is delayed by up to this, but none overtakes another

	// Recording, unless nil, replaces Rate and Queue towards the clients, with a queue of QueueBytes.
	Recording  Recording
	QueueBytes int
}

// A Network joins servers to clients through the bottleneck.
type Network struct {
	mu                 sync.Mutex
	conditions         Conditions
	random             *rand.Rand
	nodes              map[string]simnet.PacketReceiver
	sockets            int // ever made
	down, up           direction
	began, pausedUntil time.Time
	clientsIP          net.IP // as servers see it
	stop               context.CancelFunc
	running            sync.WaitGroup
}

type direction struct {
	waiting, travelling chan packet
	queued              int     // bytes in waiting
	replay              *Replay // nil unless the direction is a recording
}

type packet struct {
	simnet.Packet
	arrives time.Time
}

// New starts a network, which Close stops.
func New(seed uint64, c Conditions) *Network {
	n := &Network{conditions: c, random: rand.New(rand.NewPCG(seed, 0)), nodes: map[string]simnet.PacketReceiver{}, clientsIP: localIP}
	n.began = time.Now()
	if c.Recording != nil {
		n.down.replay = &Replay{Recording: c.Recording}
	}
	var ctx context.Context
	ctx, n.stop = context.WithCancel(context.Background())
	for _, d := range []*direction{&n.down, &n.up} {
		d.waiting, d.travelling = make(chan packet, 1<<14), make(chan packet, 1<<14)
		n.running.Go(func() { each(ctx, d.waiting, func(p packet) { n.transmit(d, p) }) })
		n.running.Go(func() { each(ctx, d.travelling, n.deliver) })
	}
	return n
}

// Elapsed returns the time since New, which is the position in the Recording.
func (n *Network) Elapsed() time.Duration { return time.Since(n.began) }

// Close drops the packets that are under way.
func (n *Network) Close() {
	n.stop()
	n.running.Wait()
}

// SetRate changes the rate, also for the packets that are queued.
func (n *Network) SetRate(rate float64) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.conditions.Rate = rate
}

// SetRTT changes the round trip for the packets that have yet to cross.
func (n *Network) SetRTT(rtt time.Duration) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.conditions.RTT = rtt
}

// SetLoss changes the share of packets lost at random; 1 cuts the path.
func (n *Network) SetLoss(share float64) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.conditions.Loss = share
}

// Pause stops both directions for a while, as Wi-Fi does when it scans. The queues still fill.
func (n *Network) Pause(d time.Duration) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.pausedUntil = time.Now().Add(d)
}

// Renumber gives the clients another address, as a NAT may. What is sent to the old one is lost.
func (n *Network) Renumber() {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.clientsIP = slices.Clone(n.clientsIP)
	n.clientsIP[len(n.clientsIP)-1]++
}

// QueueDelay returns what the queues of both directions add to a round trip now.
func (n *Network) QueueDelay() time.Duration {
	n.mu.Lock()
	defer n.mu.Unlock()
	return time.Duration(float64(n.down.queued+n.up.queued) * 8 / n.conditions.Rate * float64(time.Second))
}

// ServerSocket returns a new socket on one side of the bottleneck.
func (n *Network) ServerSocket() net.PacketConn { return n.socket(&n.down) }

// ClientSocket returns one on the other side.
func (n *Network) ClientSocket() net.PacketConn { return n.socket(&n.up) }

func (n *Network) socket(sends *direction) net.PacketConn {
	n.mu.Lock()
	address := &net.UDPAddr{IP: localIP, Port: 1000 + n.sockets}
	n.sockets++
	n.mu.Unlock()
	return socket{simnet.NewSimConn(address, router{n, sends}), n}
}

type socket struct {
	*simnet.SimConn
	network *Network
}

func (s socket) Close() error {
	s.network.mu.Lock()
	delete(s.network.nodes, s.LocalAddr().String())
	s.network.mu.Unlock()
	return s.SimConn.Close()
}

type router struct {
	*Network
	sends *direction
}

func (r router) AddNode(address net.Addr, node simnet.PacketReceiver) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.nodes[address.String()] = node
}

func (r router) SendPacket(p simnet.Packet) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	c, d, size := r.conditions, r.sends, len(p.Data)+headerSize
	switch {
	case d == &r.up:
		p.From = withIP(p.From, r.clientsIP)
	case p.To.(*net.UDPAddr).IP.Equal(r.clientsIP):
		p.To = withIP(p.To, localIP)
	default:
		return nil
	}
	room := max(int(c.Rate/8*c.Queue.Seconds()), minQueue)
	if d.replay != nil {
		room = c.QueueBytes
	}
	if d.queued+size <= room && len(d.waiting) < cap(d.waiting) {
		p.Data = slices.Clone(p.Data)
		d.queued += size
		d.waiting <- packet{Packet: p}
	}
	return nil
}

func withIP(address net.Addr, ip net.IP) net.Addr {
	return &net.UDPAddr{IP: ip, Port: address.(*net.UDPAddr).Port}
}

func each(ctx context.Context, packets <-chan packet, handle func(packet)) {
	for ctx.Err() == nil {
		select {
		case p := <-packets:
			handle(p)
		case <-ctx.Done():
		}
	}
}

func (n *Network) transmit(d *direction, p packet) {
	n.mu.Lock()
	c, size := n.conditions, len(p.Data)+headerSize
	d.queued -= size
	lost, jitter := n.random.Float64() < c.Loss, time.Duration(n.random.Float64()*float64(c.Jitter))
	pause := max(time.Until(n.pausedUntil), 0)
	n.mu.Unlock()
	time.Sleep(pause)
	if d.replay != nil {
		time.Sleep(time.Until(n.began.Add(d.replay.Cross(time.Since(n.began), size))))
	} else {
		time.Sleep(time.Duration(float64(size) * 8 / c.Rate * float64(time.Second)))
	}
	p.arrives = time.Now().Add(c.RTT/2 + jitter)
	if !lost && len(d.travelling) < cap(d.travelling) {
		d.travelling <- p
	}
}

func (n *Network) deliver(p packet) {
	time.Sleep(time.Until(p.arrives))
	n.mu.Lock()
	node := n.nodes[p.To.String()]
	n.mu.Unlock()
	if node != nil {
		node.RecvPacket(p.Packet)
	}
}
