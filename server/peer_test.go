package server

import (
	"slices"
	"time"

	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/transport"
)

// A peer is a bare MOQT client that a test drives step by step.
type peer struct {
	*moqt.Session
	conn        transport.Conn
	closeSocket func()
	began       time.Time
	server      *wire.Setup
	goAway      *wire.GoAway
	asked       []*call // the server's requests
}

// A call is one of a peer's requests, and all that has come of it.
type call struct {
	*moqt.Request
	messages []wire.Message
	objects  []wire.Location
	payloads [][]byte
	whole    []wire.ObjectHeader
	headers  []wire.StreamHeader
	lastAt   time.Time // of an object
	resets   int
	ended    bool
}

func (s *sim) newPeer(setup wire.Setup) *peer {
	conn, closeSocket := s.dial()
	return s.peerOn(conn, closeSocket, setup)
}

func (s *sim) peerOn(conn transport.Conn, closeSocket func(), setup wire.Setup) *peer {
	p := &peer{began: time.Now(), conn: conn, closeSocket: closeSocket}
	p.Session = moqt.New(p.conn, moqt.Config{
		Draft: p.conn.Draft(), Setup: setup, Limits: moqt.Limits{ObjectSize: 1 << 20, Buffered: 1 << 24, Streams: 1000, Requests: 100},
	}, p)
	s.running.Go(func() {
		<-s.ctx.Done()
		p.conn.Close(wire.NoError, "")
		<-p.conn.Done()
		p.closeSocket()
	})
	return p
}

func (p *peer) Ready(server *wire.Setup) { p.server = server }
func (p *peer) GoingAway(m *wire.GoAway) { p.goAway = m }
func (p *peer) Ended(r *moqt.Request)    { r.Value.(*call).ended = true }

func (p *peer) Requested(r *moqt.Request) {
	c := &call{Request: r}
	r.Value, p.asked = c, append(p.asked, c)
}

func (p *peer) Received(r *moqt.Request, m wire.Message) {
	c := r.Value.(*call)
	c.messages = append(c.messages, m)
}

func (p *peer) Data(r *moqt.Request, d *moqt.Data) {
	switch c := r.Value.(*call); d.Kind {
	case moqt.StreamBegan:
		c.headers = append(c.headers, *d.Header)
	case moqt.ObjectArrived:
		c.objects, c.payloads = append(c.objects, d.Object.Location), append(c.payloads, slices.Clone(d.Payload))
		c.whole, c.lastAt = append(c.whole, d.Object), time.Now()
	case moqt.StreamAborted:
		c.resets++
	}
}

// run handles what arrives for a while.
func (p *peer) run(d time.Duration) {
	for end := time.After(d); ; {
		select {
		case in := <-p.conn.Inputs():
			p.Handle(time.Since(p.began), in)
			p.Tick(time.Since(p.began))
		case <-end:
			return
		}
	}
}

func (p *peer) send(m wire.Request, params wire.Params) *call {
	m.Head().Params = params
	c := &call{Request: p.Request(m)}
	c.Value = c
	return c
}

// ask sends a request and waits for its reply.
func (p *peer) ask(m wire.Request, params wire.Params) *call {
	c := p.send(m, params)
	p.run(200 * time.Millisecond)
	return c
}

func liveTrack(name string) wire.Track {
	return wire.Track{Namespace: wire.Namespace{"live"}, Name: name}
}

// latest returns the last message of a type that the call got, or nil.
func latest[M wire.Message](c *call) (found M) {
	for _, m := range c.messages {
		if m, is := m.(M); is {
			found = m
		}
	}
	return found
}

func (c *call) largest() wire.Location { return *latest[*wire.SubscribeOK](c).Params.Largest }
