package sim

import (
	"slices"
	"time"

	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
)

// Chat is a track that a test's own publisher sends through the server, and ChatRoom is its namespace.
var (
	ChatRoom = wire.Namespace{"interop", "room"}
	Chat     = wire.Track{Namespace: ChatRoom, Name: "chat"}
)

// Settle lets a few round trips pass among some peers.
func Settle(peers ...*Peer) { RunAll(300*time.Millisecond, peers...) }

// RunAll has several peers handle what arrives for a while.
func RunAll(d time.Duration, peers ...*Peer) {
	for end := time.Now().Add(d); time.Now().Before(end); {
		for _, p := range peers {
			p.Run(5 * time.Millisecond)
		}
	}
}

// Announcer connects a peer that has announced a namespace.
func (s *Sim) Announcer(namespace wire.Namespace) (*Peer, *Call) {
	s.Helper()
	p := s.NewPeer(wire.Setup{})
	c := p.Ask(&wire.PublishNamespace{Namespace: namespace}, wire.Params{})
	if Latest[*wire.RequestOK](c) == nil {
		s.Fatalf("the announcement got %+v", c.Messages)
	}
	return p, c
}

// Subscribed returns the subscription that the server has asked a publisher for, which must be its only request.
func (s *Sim) Subscribed(publisher *Peer, track wire.Track) *Call {
	s.Helper()
	if len(publisher.Asked) != 1 {
		s.Fatalf("the publisher got %d requests", len(publisher.Asked))
	}
	if m, is := publisher.Asked[0].Message.(*wire.Subscribe); !is || !m.Track.Equal(track) {
		s.Fatalf("the publisher got %+v", publisher.Asked[0].Message)
	}
	return publisher.Asked[0]
}

// Relayed sets up a subscription to Chat through the server, which the publisher accepts with a reply.
func (s *Sim) Relayed(reply *wire.SubscribeOK) (publisher, viewer *Peer, upstream, downstream *Call) {
	s.Helper()
	publisher, _ = s.Announcer(ChatRoom)
	viewer = s.NewPeer(wire.Setup{})
	downstream = viewer.Send(&wire.Subscribe{Track: Chat}, wire.Params{})
	Settle(publisher, viewer)
	if len(downstream.Messages) > 0 {
		s.Fatalf("the viewer got %+v before the publisher had answered", downstream.Messages[0])
	}
	upstream = s.Subscribed(publisher, Chat)
	upstream.Accept(reply)
	return publisher, viewer, upstream, downstream
}

// A Subgroup is a stream that a test's publisher writes.
type Subgroup struct {
	moqt.Stream
	Writer *moqt.ObjectWriter
	Header wire.StreamHeader
}

// Subgroup opens a stream for a subscription.
func (p *Peer) Subgroup(c *Call, h wire.StreamHeader) *Subgroup {
	stream := p.Conn.OpenUni()
	return &Subgroup{stream, c.ForwardSubgroup(stream, h), h}
}

// Object writes an object, and returns the header that a subscriber should get.
func (g *Subgroup) Object(o wire.ObjectHeader, payload string) wire.ObjectHeader {
	o.Group, o.Subgroup, o.Size = g.Header.Group, g.Header.Subgroup, uint64(len(payload))
	g.Writer.Forward(&o)
	g.Writer.Write([]byte(payload))
	return o
}

// Say sends a group of one object.
func (p *Peer) Say(c *Call, group uint64, payload string) {
	g := p.Subgroup(c, wire.StreamHeader{Group: group, EndOfGroup: true, FirstObject: true})
	g.Object(wire.ObjectHeader{}, payload)
	g.Finish()
}

// Numbered returns the header of an object with an ID.
func Numbered(id uint64) wire.ObjectHeader {
	return wire.ObjectHeader{Location: wire.Location{Object: id}}
}

// Heard returns the payloads of the call's objects.
func (c *Call) Heard() (texts []string) {
	for _, payload := range c.Payloads {
		texts = append(texts, string(payload))
	}
	return texts
}

// WantHeard checks the payloads that a call has got.
func (s *Sim) WantHeard(c *Call, texts ...string) {
	s.Helper()
	if !slices.Equal(c.Heard(), texts) {
		s.Errorf("got the objects %q and the messages %+v; want %q", c.Heard(), c.Messages, texts)
	}
}

// WantRefusal checks that a call was refused with a code.
func (s *Sim) WantRefusal(c *Call, code wire.RequestCode) {
	s.Helper()
	if refusal := Latest[*wire.RequestError](c); refusal == nil || refusal.Code != code {
		s.Errorf("got %+v; want the refusal %#x", refusal, code)
	}
}

// AskForCatalog subscribes to the catalog of the broadcast "live".
func (p *Peer) AskForCatalog() *Call {
	return p.Ask(&wire.Subscribe{Track: LiveTrack("catalog")}, wire.Params{})
}
