package e2e

import (
	"net"
	"net/http"
	"net/http/httputil"
	"net/url"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/transport/throttle"
	playahead "github.com/playahead/playahead/server"
)

// A forwarder stands between the browser and a server on one port, TCP and
// UDP. It can cut the UDP path. Towards the browser, it can limit the rate or
// replay a recorded link.
type forwarder struct {
	t    testing.TB
	addr string
	// routes passes on every HTTP request for which a test adds no handler.
	routes *http.ServeMux
	// roundTrip is added to the server's UDP packets.
	roundTrip time.Duration
	throttle  throttle.Throttle

	mu       sync.Mutex
	server   string // where new connections go
	epoch    int    // connections from an earlier one are dead
	isCut    bool
	rate     int // bit/s; 0 is unlimited
	clients  []net.Addr
	recorded *recordedLink
}

type packet struct {
	data []byte
	to   net.Addr
	due  time.Time
}

func forward(t testing.TB, s *server) *forwarder {
	t.Helper()
	return forwardThrough(t, s, 30*time.Millisecond, func(tcp net.Listener) net.Listener { return tcp })
}

func forwardThrough(t testing.TB, s *server, roundTrip time.Duration, wrap func(net.Listener) net.Listener) *forwarder {
	t.Helper()
	tcp, udp, err := playahead.Listen("127.0.0.1:0")
	check(t, err)
	f := &forwarder{t: t, addr: tcp.Addr().String(), routes: http.NewServeMux(), roundTrip: roundTrip, server: s.addr}
	f.routes.Handle("/", &httputil.ReverseProxy{
		Rewrite: func(r *httputil.ProxyRequest) {
			server, _ := f.route()
			r.SetURL(&url.URL{Scheme: "http", Host: server})
		},
	})
	proxy := &http.Server{Handler: f.routes}
	link := make(chan packet, 1<<14)
	var running sync.WaitGroup
	running.Go(func() { _ = proxy.Serve(wrap(tcp)) })
	running.Go(func() {
		f.relay(udp, link)
		close(link)
	})
	running.Go(func() {
		slowed := f.throttle.Wrap(udp)
		for p := range link {
			time.Sleep(time.Until(p.due))
			_, _ = slowed.WriteTo(p.data, p.to)
		}
	})
	t.Cleanup(func() {
		proxy.Close()
		udp.Close()
		running.Wait()
	})
	return f
}

// relay opens a socket to the server for each of the browser's sockets, and forwards packets until udp closes.
func (f *forwarder) relay(udp net.PacketConn, link chan<- packet) {
	var returning sync.WaitGroup
	defer returning.Wait()
	upstreams := map[string]net.Conn{}
	for buffer := make([]byte, 2048); ; {
		n, client, err := udp.ReadFrom(buffer)
		if err != nil {
			break
		}
		upstream := upstreams[client.String()]
		if upstream == nil {
			server, epoch := f.route()
			if upstream, err = net.Dial("udp", server); err != nil {
				continue
			}
			upstreams[client.String()] = upstream
			f.admit(client)
			queue := f.queueFor(link)
			returning.Go(queue.run)
			returning.Go(func() { f.relayBack(upstream, client, epoch, queue) })
		}
		if f.connected() {
			_, _ = upstream.Write(buffer[:n])
		}
	}
	for _, upstream := range upstreams {
		upstream.Close()
	}
}

func (f *forwarder) relayBack(upstream net.Conn, client net.Addr, epoch int, queue *linkQueue) {
	defer queue.close()
	for buffer := make([]byte, 2048); ; {
		n, err := upstream.Read(buffer)
		if err != nil {
			return
		}
		if _, now := f.route(); now == epoch && f.connected() {
			queue.add(slices.Clone(buffer[:n]), client)
		}
	}
}

// replay gives each new socket its own copy of a recorded link.
func (f *forwarder) replay(link *recordedLink) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.recorded = link
}

func (f *forwarder) queueFor(out chan<- packet) *linkQueue {
	f.mu.Lock()
	defer f.mu.Unlock()
	return newLinkQueue(f.recorded, f.roundTrip, out)
}

func (f *forwarder) route() (server string, epoch int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.server, f.epoch
}

// forget drops the packets of existing connections, like a NAT that has lost its table.
func (f *forwarder) forget() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.epoch++
}

// leadTo sends new connections to another server, as a load balancer would.
func (f *forwarder) leadTo(s *server) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.server = s.addr
}

func (f *forwarder) connected() bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return !f.isCut
}

func (f *forwarder) cut(isCut bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.isCut = isCut
}

// limit sets the rate towards each of the browser's sockets, in kbit/s.
func (f *forwarder) limit(kbps int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.rate = 1000 * kbps
	f.slow(f.clients...)
}

func (f *forwarder) admit(client net.Addr) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.clients = append(f.clients, client)
	if f.rate > 0 {
		f.slow(client)
	}
}

// slow applies the rate limit to the clients. The caller must hold mu.
func (f *forwarder) slow(clients ...net.Addr) {
	for _, client := range clients {
		if _, err := f.throttle.Limit(client, f.rate); err != nil {
			f.t.Error(err)
		}
	}
}
