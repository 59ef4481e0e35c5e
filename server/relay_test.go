package server

import (
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	quicgo "github.com/quic-go/quic-go"
	"github.com/quic-go/webtransport-go"

	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/transport/quic"
)

var (
	empty    = setup{link: wide}
	chatRoom = wire.Namespace{"interop", "room"}
	chat     = wire.Track{Namespace: chatRoom, Name: "chat"}
)

// settle lets a few round trips pass among some peers.
func settle(peers ...*peer) { runAll(300*time.Millisecond, peers...) }

func runAll(d time.Duration, peers ...*peer) {
	for end := time.Now().Add(d); time.Now().Before(end); {
		for _, p := range peers {
			p.run(5 * time.Millisecond)
		}
	}
}

func (s *sim) announcer(namespace wire.Namespace) (*peer, *call) {
	s.Helper()
	p := s.newPeer(wire.Setup{})
	c := p.ask(&wire.PublishNamespace{Namespace: namespace}, wire.Params{})
	if latest[*wire.RequestOK](c) == nil {
		s.Fatalf("the announcement got %+v", c.messages)
	}
	return p, c
}

// subscribed returns the subscription that the server has asked a publisher for, which must be its only request.
func (s *sim) subscribed(publisher *peer, track wire.Track) *call {
	s.Helper()
	if len(publisher.asked) != 1 {
		s.Fatalf("the publisher got %d requests", len(publisher.asked))
	}
	if m, is := publisher.asked[0].Message.(*wire.Subscribe); !is || !m.Track.Equal(track) {
		s.Fatalf("the publisher got %+v", publisher.asked[0].Message)
	}
	return publisher.asked[0]
}

// relayed sets up a subscription to chat through the server.
func (s *sim) relayed(reply *wire.SubscribeOK) (publisher, viewer *peer, upstream, downstream *call) {
	s.Helper()
	publisher, _ = s.announcer(chatRoom)
	viewer = s.newPeer(wire.Setup{})
	downstream = viewer.send(&wire.Subscribe{Track: chat}, wire.Params{})
	settle(publisher, viewer)
	if len(downstream.messages) > 0 {
		s.Fatalf("the viewer got %+v before the publisher had answered", downstream.messages[0])
	}
	upstream = s.subscribed(publisher, chat)
	upstream.Accept(reply)
	return publisher, viewer, upstream, downstream
}

// A subgroup is a stream that a test's publisher writes.
type subgroup struct {
	moqt.Stream
	writer *moqt.ObjectWriter
	header wire.StreamHeader
}

func (p *peer) subgroup(c *call, h wire.StreamHeader) *subgroup {
	stream := p.conn.OpenUni()
	return &subgroup{stream, c.ForwardSubgroup(stream, h), h}
}

func (g *subgroup) object(o wire.ObjectHeader, payload string) wire.ObjectHeader {
	o.Group, o.Subgroup, o.Size = g.header.Group, g.header.Subgroup, uint64(len(payload))
	g.writer.Forward(&o)
	g.writer.Write([]byte(payload))
	return o
}

func (p *peer) say(c *call, group uint64, payload string) {
	g := p.subgroup(c, wire.StreamHeader{Group: group, EndOfGroup: true, FirstObject: true})
	g.object(wire.ObjectHeader{}, payload)
	g.Finish()
}

func numbered(id uint64) wire.ObjectHeader {
	return wire.ObjectHeader{Location: wire.Location{Object: id}}
}

func (c *call) heard() (texts []string) {
	for _, payload := range c.payloads {
		texts = append(texts, string(payload))
	}
	return texts
}

func (s *sim) wantHeard(c *call, texts ...string) {
	s.Helper()
	if !slices.Equal(c.heard(), texts) {
		s.Errorf("got the objects %q and the messages %+v; want %q", c.heard(), c.messages, texts)
	}
}

func (s *sim) wantRefusal(c *call, code wire.RequestCode) {
	s.Helper()
	if refusal := latest[*wire.RequestError](c); refusal == nil || refusal.Code != code {
		s.Errorf("got %+v; want the refusal %#x", refusal, code)
	}
}

func TestInteropRunnersCoreCases(t *testing.T) {
	for name, run := range map[string]func(*sim){
		"setup-only": func(s *sim) {
			p := s.newPeer(wire.Setup{})
			if settle(p); p.server == nil || p.Err() != nil || len(p.asked) > 0 {
				s.Errorf("SETUP %+v, error %v, requests %v", p.server, p.Err(), p.asked)
			}
		},
		"announce-only": func(s *sim) {
			p, announcement := s.announcer(chatRoom)
			if runAll(5*time.Second, p); announcement.ended || len(p.asked) > 0 {
				s.Errorf("ended: %v; requests that nobody caused: %v", announcement.ended, p.asked)
			}
		},
		"publish-namespace-done": func(s *sim) {
			p, announcement := s.announcer(chatRoom)
			announcement.Cancel(wire.Cancelled)
			settle(p)
			s.wantRefusal(s.newPeer(wire.Setup{}).ask(&wire.Subscribe{Track: chat}, wire.Params{}), wire.DoesNotExist)
			if again := p.ask(&wire.PublishNamespace{Namespace: chatRoom}, wire.Params{}); !again.Established() {
				s.Errorf("announcing again got %+v", again.messages)
			}
		},
		"subscribe-error": func(s *sim) {
			s.wantRefusal(s.newPeer(wire.Setup{}).ask(&wire.Subscribe{Track: chat}, wire.Params{}), wire.DoesNotExist)
		},
		"announce-subscribe": func(s *sim) {
			publisher, viewer, upstream, downstream := s.relayed(&wire.SubscribeOK{})
			publisher.say(upstream, 0, "hello")
			settle(publisher, viewer)
			s.wantHeard(downstream, "hello")
		},
		"subscribe-before-announce": func(s *sim) {
			viewer, impatient := s.newPeer(wire.Setup{}), s.newPeer(wire.Setup{})
			downstream := viewer.ask(&wire.Subscribe{Track: chat}, wire.Params{RendezvousTimeout: new(uint64(5000))})
			s.wantRefusal(impatient.ask(&wire.Subscribe{Track: chat}, wire.Params{}), wire.DoesNotExist)
			publisher, _ := s.announcer(chatRoom)
			if s.via.draft == wire.Draft16 { // which has no RENDEZVOUS_TIMEOUT, and so must ask again
				s.wantRefusal(downstream, wire.DoesNotExist)
				downstream = viewer.send(&wire.Subscribe{Track: chat}, wire.Params{})
			}
			settle(publisher, viewer)
			upstream := s.subscribed(publisher, chat)
			upstream.Accept(&wire.SubscribeOK{})
			publisher.say(upstream, 7, "hello")
			settle(publisher, viewer)
			s.wantHeard(downstream, "hello")
		},
	} {
		t.Run(name, func(t *testing.T) { eachRoute(t, empty, run) })
	}
}

func TestRelayChangesNothingOfObjectsOrSubgroups(t *testing.T) {
	const trackProperties, objectProperties = wire.Properties("\x3c\x05"), wire.Properties("\x3d\x02hi")
	eachRoute(t, empty, func(s *sim) {
		publisher, viewer, upstream, downstream := s.relayed(&wire.SubscribeOK{Properties: trackProperties})
		base := publisher.subgroup(upstream, wire.StreamHeader{Group: 9, Priority: new(uint8(3)), HasProperties: true, FirstObject: true})
		layer := publisher.subgroup(upstream, wire.StreamHeader{Group: 9, Subgroup: 5, Priority: new(uint8(200)), FirstObject: true})
		older := publisher.subgroup(upstream, wire.StreamHeader{Group: 4, Subgroup: 1, EndOfGroup: true, FirstObject: true})
		withProperties, end := numbered(2), numbered(40)
		withProperties.Properties, end.Status = objectProperties, wire.EndOfGroup
		var sent []wire.ObjectHeader
		for _, o := range []struct {
			on      *subgroup
			header  wire.ObjectHeader
			payload string
		}{
			{base, withProperties, "a"}, {layer, numbered(3), "b"}, {older, numbered(0), "late"},
			{base, numbered(10), ""}, {layer, numbered(11), strings.Repeat("c", 100_000)}, {base, end, ""},
		} {
			sent = append(sent, o.on.object(o.header, o.payload))
			settle(publisher, viewer) // so each must come while all three streams are open
		}
		base.Finish()
		older.Finish()
		layer.Reset(wire.DeliveryTimeout)
		settle(publisher, viewer)
		if !slices.Equal(downstream.whole, sent) || downstream.resets != 1 || latest[*wire.SubscribeOK](downstream).Properties != trackProperties {
			s.Fatalf("got %+v, %d resets and %+v; sent %+v", downstream.whole, downstream.resets, downstream.messages[0], sent)
		}
		for i, g := range []*subgroup{base, layer, older} {
			got, want := downstream.headers[i], g.header
			if got.Group != want.Group || got.EndOfGroup != want.EndOfGroup || !reflect.DeepEqual(got.Priority, want.Priority) {
				s.Errorf("a stream began with %+v; want %+v", got, want)
			}
		}

		fetched := viewer.ask(&wire.Fetch{Type: wire.Standalone, Track: chat, Start: wire.Location{Group: 9, Object: 3}, End: wire.Location{Group: 9, Object: 11}}, wire.Params{})
		sent[1].Priority, sent[3].Priority = 200, 3
		if want := []wire.ObjectHeader{sent[1], sent[3]}; !slices.Equal(fetched.whole, want) {
			s.Errorf("fetched %+v; want %+v", fetched.whole, want)
		}

		upstream.Done(wire.TrackEnded, "")
		if settle(publisher, viewer); !downstream.ended || latest[*wire.PublishDone](downstream).Code != wire.TrackEnded {
			s.Errorf("the end did not pass: %+v", downstream.messages)
		}
	})
}

func TestRelayPullsATrackOnceAndDropsItWhenNobodyWatches(t *testing.T) {
	simulate(t, empty, func(s *sim) {
		publisher, first, upstream, one := s.relayed(&wire.SubscribeOK{})
		second := s.newPeer(wire.Setup{})
		two := second.ask(&wire.Subscribe{Track: chat}, wire.Params{})
		publisher.say(upstream, 0, "both")
		settle(publisher, first, second)
		one.Cancel(wire.Cancelled)
		runAll(5*time.Second, publisher, first, second)
		publisher.say(upstream, 1, "the second")
		settle(publisher, second)
		s.wantHeard(one, "both")
		s.wantHeard(two, "both", "the second")
		two.Cancel(wire.Cancelled)
		if runAll(3*time.Second, publisher, second); !s.subscribed(publisher, chat).ended {
			s.Error("the track is still pulled")
		}
	})
}

func TestRelayPassesOnRefusalsAndGivesUpOnSilence(t *testing.T) {
	simulate(t, empty, func(s *sim) {
		publisher, _ := s.announcer(chatRoom[:1]) // a prefix
		viewer := s.newPeer(wire.Setup{})
		refused := viewer.send(&wire.Subscribe{Track: chat}, wire.Params{})
		settle(publisher, viewer)
		s.subscribed(publisher, chat).Reject(wire.Unauthorized, "members only")
		settle(publisher, viewer)
		s.wantRefusal(refused, wire.Unauthorized)

		ignored := viewer.send(&wire.Subscribe{Track: chat}, wire.Params{})
		elsewhere := viewer.send(&wire.Subscribe{Track: wire.Track{Namespace: wire.Namespace{"interoperable"}, Name: "chat"}}, wire.Params{})
		runAll(9*time.Second, publisher, viewer)
		s.wantRefusal(ignored, wire.DoesNotExist)
		s.wantRefusal(elsewhere, wire.DoesNotExist)
		if len(publisher.asked) != 2 || !publisher.asked[1].ended {
			s.Errorf("the publisher got %d requests, and the last must be cancelled", len(publisher.asked))
		}
	})
}

func TestRelayServesAPublisherThatKnowsNoFetch(t *testing.T) {
	simulate(t, empty, func(s *sim) {
		publisher, viewer, upstream, downstream := s.relayed(&wire.SubscribeOK{Params: wire.Params{Largest: &wire.Location{Group: 3, Object: 1}}})
		publisher.say(upstream, 4, "next")
		runAll(2*time.Second, publisher, viewer)
		if s.wantHeard(downstream, "next"); downstream.largest() != (wire.Location{Group: 3, Object: 1}) {
			s.Errorf("the largest object was given as %v", downstream.largest())
		}
	})
}

func TestRelayTakesATrackThatIsPushed(t *testing.T) {
	eachRoute(t, empty, func(s *sim) {
		publisher, viewer := s.newPeer(wire.Setup{}), s.newPeer(wire.Setup{})
		pushed := publisher.ask(&wire.Publish{Track: chat}, wire.Params{})
		runAll(5*time.Second, publisher, viewer)
		downstream := viewer.ask(&wire.Subscribe{Track: chat}, wire.Params{})
		s.wantRefusal(viewer.ask(&wire.Subscribe{Track: wire.Track{Namespace: chatRoom, Name: "other"}}, wire.Params{}), wire.DoesNotExist)
		publisher.say(pushed, 0, "hello")
		pushed.Done(wire.TrackEnded, "")
		settle(publisher, viewer)
		if s.wantHeard(downstream, "hello"); !downstream.ended || len(publisher.asked) > 0 || s.server.find(chatRoom.String()) != nil {
			s.Errorf("ended: %v; the publisher was asked %v; the name must be free", downstream.ended, publisher.asked)
		}
	})
}

func TestSubscriptionOutlivesTheAnnouncementButNotThePublisher(t *testing.T) {
	simulate(t, empty, func(s *sim) {
		publisher, announcement := s.announcer(chatRoom)
		viewer := s.newPeer(wire.Setup{})
		downstream := viewer.send(&wire.Subscribe{Track: chat}, wire.Params{})
		settle(publisher, viewer)
		upstream := s.subscribed(publisher, chat)
		upstream.Accept(&wire.SubscribeOK{})
		settle(publisher, viewer)
		announcement.Cancel(wire.Cancelled)
		settle(publisher, viewer)
		publisher.say(upstream, 0, "still here")
		settle(publisher, viewer)
		publisher.Close(wire.NoError, "")
		settle(viewer)
		if s.wantHeard(downstream, "still here"); !downstream.ended {
			s.Error("the subscription outlived its publisher")
		}
	})
}

func TestObjectOverTheLimitCostsOnlyItsStream(t *testing.T) {
	simulate(t, empty, func(s *sim) {
		publisher, viewer, upstream, downstream := s.relayed(&wire.SubscribeOK{})
		g := publisher.subgroup(upstream, wire.StreamHeader{})
		g.object(numbered(0), "fits")
		settle(publisher, viewer)
		g.writer.Begin(wire.Location{Object: 1}, 16<<20+1)
		g.writer.Write(nil)
		settle(publisher, viewer)
		publisher.say(upstream, 1, "next")
		settle(publisher, viewer)
		if s.wantHeard(downstream, "fits", "next"); downstream.resets != 1 {
			s.Errorf("%d streams were reset", downstream.resets)
		}
	})
}

func TestPageOfAnotherOriginCannotPublishThroughWebTransport(t *testing.T) {
	simulate(t, empty, func(s *sim) {
		for origin, allowed := range map[string]bool{"https://example.com": false, "null": false, "http://127.0.0.1:1": false, "http://" + s.address: true} {
			p := s.page(origin)
			for _, m := range []wire.Request{&wire.PublishNamespace{Namespace: chatRoom}, &wire.Publish{Track: chat}} {
				if c := p.ask(m, wire.Params{}); !allowed {
					s.wantRefusal(c, wire.Unauthorized)
				} else if !c.Established() {
					s.Errorf("the server's own page got %+v", c.messages)
				}
			}
		}
	})
}

// page connects as a browser does for a page of an origin.
func (s *sim) page(origin string) *peer {
	socket := s.network.ClientSocket()
	var conn *quicgo.Conn
	browser := &webtransport.Transport{QUICConfig: quic.QUICConfig(false), TLSClientConfig: &tls.Config{InsecureSkipVerify: true}, ApplicationProtocols: wire.Protocols()}
	browser.DialAddr = func(ctx context.Context, addr string, t *tls.Config, c *quicgo.Config) (_ *quicgo.Conn, err error) {
		conn, err = quicgo.DialEarly(ctx, socket, net.UDPAddrFromAddrPort(netip.MustParseAddrPort(addr)), t, c)
		return conn, err
	}
	defer browser.Close()
	_, session, err := browser.Dial(s.ctx, "https://"+s.address+"/moq", http.Header{"Origin": {origin}})
	if err != nil {
		s.Fatal(err)
	}
	return s.peerOn(quic.NewConn(session, conn), func() { socket.Close() }, wire.Setup{})
}
