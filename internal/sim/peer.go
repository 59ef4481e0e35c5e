package sim

import (
	"slices"
	"time"

	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/transport"
	"github.com/playahead/playahead/mmf"
)

// OffersMMF is the SETUP of a peer that negotiates all that the player does.
var OffersMMF = wire.Setup{Feedback: uint64(mmf.OutputFeedback | mmf.OptionalMetrics), Padding: true}

// A Peer is a bare MOQT client that a test drives step by step.
type Peer struct {
	*moqt.Session
	Conn        transport.Conn
	ServerSetup *wire.Setup
	GoneAway    *wire.GoAway // the server's GOAWAY
	Asked       []*Call      // the server's requests

	began time.Time
}

// A Call is one request of a Peer's session, and all that has come of it.
type Call struct {
	*moqt.Request
	Messages      []wire.Message
	Objects       []wire.Location
	Payloads      [][]byte
	ObjectHeaders []wire.ObjectHeader
	StreamHeaders []wire.StreamHeader
	LastAt        time.Time // when the last object came
	Resets        int
	Over          bool // the request has ended
}

// NewPeer connects a peer to the host.
func (s *Sim) NewPeer(setup wire.Setup) *Peer {
	conn, closeSocket := s.Dial()
	return s.PeerOn(conn, closeSocket, setup)
}

// StartPeer starts a peer on a connection, which the caller must close. It needs no simulation.
func StartPeer(conn transport.Conn, setup wire.Setup) *Peer {
	p := &Peer{began: time.Now(), Conn: conn}
	p.Session = moqt.New(p.Conn, moqt.Config{
		Draft: p.Conn.Draft(), Setup: setup, Limits: moqt.Limits{ObjectSize: 1 << 20, Buffered: 1 << 24, Streams: 1000, Requests: 100},
	}, p)
	return p
}

// PeerOn starts a peer on a connection, which is closed when the simulation ends.
func (s *Sim) PeerOn(conn transport.Conn, closeSocket func(), setup wire.Setup) *Peer {
	p := StartPeer(conn, setup)
	s.Go(func() {
		<-s.Ctx.Done()
		p.Conn.Close(wire.NoError, "")
		<-p.Conn.Done()
		closeSocket()
	})
	return p
}

// Ready implements moqt.Handler.
func (p *Peer) Ready(server *wire.Setup) { p.ServerSetup = server }

// GoingAway implements moqt.Handler.
func (p *Peer) GoingAway(m *wire.GoAway) { p.GoneAway = m }

// Ended implements moqt.Handler.
func (p *Peer) Ended(r *moqt.Request) { r.Value.(*Call).Over = true }

// Requested implements moqt.Handler.
func (p *Peer) Requested(r *moqt.Request) {
	c := &Call{Request: r}
	r.Value, p.Asked = c, append(p.Asked, c)
}

// Received implements moqt.Handler.
func (p *Peer) Received(r *moqt.Request, m wire.Message) {
	c := r.Value.(*Call)
	c.Messages = append(c.Messages, m)
}

// Data implements moqt.Handler.
func (p *Peer) Data(r *moqt.Request, d *moqt.Data) {
	switch c := r.Value.(*Call); d.Kind {
	case moqt.StreamBegan:
		c.StreamHeaders = append(c.StreamHeaders, *d.Header)
	case moqt.ObjectArrived:
		c.Objects, c.Payloads = append(c.Objects, d.Object.Location), append(c.Payloads, slices.Clone(d.Payload))
		c.ObjectHeaders, c.LastAt = append(c.ObjectHeaders, d.Object), time.Now()
	case moqt.StreamAborted:
		c.Resets++
	}
}

// Run handles what arrives for a while.
func (p *Peer) Run(d time.Duration) {
	for end := time.After(d); ; {
		select {
		case in := <-p.Conn.Inputs():
			p.Handle(time.Since(p.began), in)
			p.Tick(time.Since(p.began))
		case <-end:
			return
		}
	}
}

// Send sends a request.
func (p *Peer) Send(m wire.Request, params wire.Params) *Call {
	m.Head().Params = params
	c := &Call{Request: p.Request(m)}
	c.Value = c
	return c
}

// Ask sends a request and waits for its reply.
func (p *Peer) Ask(m wire.Request, params wire.Params) *Call {
	c := p.Send(m, params)
	p.Run(200 * time.Millisecond)
	return c
}

// Filter returns the parameters that carry a filter.
func Filter(f wire.Filter) wire.Params { return wire.Params{Filter: &f} }

// LiveTrack names a track of the broadcast "live".
func LiveTrack(name string) wire.Track {
	return wire.Track{Namespace: wire.Namespace{"live"}, Name: name}
}

// Latest returns the last message of a type that the call got, or nil.
func Latest[M wire.Message](c *Call) (found M) {
	for _, m := range c.Messages {
		if m, is := m.(M); is {
			found = m
		}
	}
	return found
}

// Largest is the location that SUBSCRIBE_OK gave.
func (c *Call) Largest() wire.Location { return *Latest[*wire.SubscribeOK](c).Params.Largest }
