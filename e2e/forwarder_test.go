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

	playahead "github.com/playahead/playahead/server"
)

const (
	// oneWayDelay is added to the server's packets, so it is also the round trip.
	oneWayDelay = 30 * time.Millisecond
	// A packet is dropped if it finds queueTime of others ahead of it, and more than minQueue bytes.
	queueTime = 150 * time.Millisecond
	minQueue  = 3000
	// headerBytes is what IP and UDP add to a packet.
	headerBytes = 28
)

// A forwarder stands between the browser and a server on one port, TCP and
// UDP. It can cut the UDP path, and limit its rate towards the browser.
type forwarder struct {
	addr string
	// routes passes on every HTTP request for which a test adds no handler.
	routes *http.ServeMux

	mu        sync.Mutex
	server    string // its address
	isCut     bool
	rate      float64 // bit/s; 0 is unlimited
	busyUntil time.Time
}

type packet struct {
	data []byte
	to   net.Addr
	due  time.Time
}

func forward(t testing.TB, s *server) *forwarder {
	t.Helper()
	tcp, udp, err := playahead.Listen("127.0.0.1:0")
	check(t, err)
	f := &forwarder{addr: tcp.Addr().String(), routes: http.NewServeMux(), server: s.addr}
	f.routes.Handle("/", &httputil.ReverseProxy{
		Rewrite: func(r *httputil.ProxyRequest) { r.SetURL(&url.URL{Scheme: "http", Host: f.target()}) },
	})
	proxy := &http.Server{Handler: f.routes}
	link := make(chan packet, 1<<14)
	var running sync.WaitGroup
	running.Go(func() { _ = proxy.Serve(tcp) })
	running.Go(func() {
		f.relay(udp, link)
		close(link)
	})
	running.Go(func() {
		for p := range link {
			time.Sleep(time.Until(p.due))
			_, _ = udp.WriteTo(p.data, p.to)
		}
	})
	t.Cleanup(func() {
		proxy.Close()
		udp.Close()
		running.Wait()
	})
	return f
}

// relay gives each of the browser's sockets one of its own towards the server, until udp closes.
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
			if upstream, err = net.Dial("udp", f.target()); err != nil {
				continue
			}
			upstreams[client.String()] = upstream
			returning.Go(func() { f.relayBack(upstream, client, link) })
		}
		if f.connected() {
			_, _ = upstream.Write(buffer[:n])
		}
	}
	for _, upstream := range upstreams {
		upstream.Close()
	}
}

func (f *forwarder) relayBack(upstream net.Conn, client net.Addr, link chan<- packet) {
	for buffer := make([]byte, 2048); ; {
		n, err := upstream.Read(buffer)
		if err != nil {
			return
		}
		if due, admitted := f.admit(n + headerBytes); admitted {
			link <- packet{slices.Clone(buffer[:n]), client, due}
		}
	}
}

// admit puts a packet in the tail-drop queue, and says when it comes out of the link.
func (f *forwarder) admit(size int) (due time.Time, admitted bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	now := time.Now()
	if f.rate == 0 {
		return now.Add(oneWayDelay), !f.isCut
	}
	timeFor := func(bytes int) time.Duration { return time.Duration(float64(8*bytes) / f.rate * float64(time.Second)) }
	backlog := max(f.busyUntil.Sub(now), 0)
	if f.isCut || backlog > max(queueTime, timeFor(minQueue)) {
		return now, false
	}
	f.busyUntil = now.Add(backlog + timeFor(size))
	return f.busyUntil.Add(oneWayDelay), true
}

func (f *forwarder) target() string {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.server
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

// limit sets the rate in kbit/s. 0 lifts the limit.
func (f *forwarder) limit(kbps float64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.rate = 1000 * kbps
}
