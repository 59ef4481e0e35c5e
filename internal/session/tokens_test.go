package session_test

import (
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"net/netip"
	"testing"
	"time"

	quicgo "github.com/quic-go/quic-go"
	"github.com/quic-go/webtransport-go"

	"github.com/playahead/playahead/internal/access"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/sim"
	"github.com/playahead/playahead/internal/sim/netsim"
	"github.com/playahead/playahead/internal/testkit/tokentest"
	"github.com/playahead/playahead/internal/transport/quic"
	"github.com/playahead/playahead/mmf"
)

func withTokens() sim.Setup {
	return sim.Setup{Link: netsim.Conditions{Rate: 10e6}, Video: []int{200e3}, Config: sim.Config{TokenSecret: tokentest.Secret}}
}

// A tokenPeer makes single requests, each with a token.
type tokenPeer struct {
	*sim.Peer
	sim *sim.Sim
}

func asTokens(token string) []wire.Token {
	if token == "" {
		return nil
	}
	return []wire.Token{{Value: token}}
}

func newTokenPeer(s *sim.Sim, setupToken string) *tokenPeer {
	return &tokenPeer{s.NewPeer(wire.Setup{Tokens: asTokens(setupToken), Feedback: uint64(mmf.OutputFeedback)}), s}
}

func (p *tokenPeer) ask(m wire.Request, token string) *sim.Call {
	params := m.Head().Params
	params.Tokens = asTokens(token)
	c := p.Send(m, params)
	p.Run(300 * time.Millisecond)
	return c
}

// update leaves in the call only the messages that followed the update.
func (p *tokenPeer) update(e *sim.Call, token string) *sim.Call {
	e.Messages = nil
	e.Update(wire.Params{Tokens: asTokens(token), Priority: new(uint8(7))})
	p.Run(300 * time.Millisecond)
	return e
}

func (p *tokenPeer) close() {
	select {
	case <-p.Conn.Done():
		p.sim.Errorf("the session had ended: %v, %v", p.Err(), p.Conn.Err())
	default:
		p.Close(wire.NoError, "")
	}
}

func (p *tokenPeer) videoTrack() wire.Track {
	return wire.Track{Namespace: wire.Namespace{"live"}, Name: p.sim.Server.Find("live").TrackNames()[0]}
}

func (p *tokenPeer) subscribe(token string) *sim.Call {
	m := &wire.Subscribe{Track: p.videoTrack()}
	m.Params.Filter = &wire.Filter{Type: wire.LargestObject}
	return p.ask(m, token)
}

func (p *tokenPeer) publishFeedback(token string) *sim.Call {
	track := p.videoTrack()
	track.Name, _ = mmf.TrackName(mmf.OutputFeedback, track.Name)
	return p.ask(&wire.Publish{Track: track}, token)
}

// refusal returns the first answer to a call if that is a refusal, and otherwise nil.
func refusal(e *sim.Call) *wire.RequestError {
	refusal, _ := e.Messages[0].(*wire.RequestError)
	return refusal
}

func TestEveryMOQTRequestAgainstEveryKindOfToken(t *testing.T) {
	good := func() string { return tokentest.Viewer("live", time.Hour) }
	for _, c := range []struct {
		name     string
		isUpdate bool
		make     func(p *tokenPeer, token string) *sim.Call
	}{
		{"SUBSCRIBE", false, (*tokenPeer).subscribe},
		{"SUBSCRIBE to the catalog", false, func(p *tokenPeer, token string) *sim.Call {
			return p.ask(&wire.Subscribe{Track: wire.Track{Namespace: wire.Namespace{"live"}, Name: "catalog"}}, token)
		}},
		{"TRACK_STATUS", false, func(p *tokenPeer, token string) *sim.Call {
			return p.ask(&wire.TrackStatus{Track: p.videoTrack()}, token)
		}},
		{"standalone FETCH", false, func(p *tokenPeer, token string) *sim.Call {
			return p.ask(&wire.Fetch{Type: wire.Standalone, Track: p.videoTrack(), End: wire.Location{Group: 1 << 60}}, token)
		}},
		{"joining FETCH", false, func(p *tokenPeer, token string) *sim.Call {
			return p.ask(&wire.Fetch{Type: wire.RelativeJoining, JoiningID: p.subscribe(good()).ID()}, token)
		}},
		{"PUBLISH of feedback", false, func(p *tokenPeer, token string) *sim.Call {
			p.subscribe(good())
			return p.publishFeedback(token)
		}},
		{"REQUEST_UPDATE of a subscription", true, func(p *tokenPeer, token string) *sim.Call {
			return p.update(p.subscribe(good()), token)
		}},
		{"REQUEST_UPDATE of feedback", true, func(p *tokenPeer, token string) *sim.Call {
			p.subscribe(good())
			return p.update(p.publishFeedback(good()), token)
		}},
	} {
		t.Run(c.name, func(t *testing.T) {
			sim.EachRoute(t, withTokens(), func(s *sim.Sim) {
				holders := tokentest.Holders()
				defer tokentest.WantNotLogged(s, &s.Transcript, holders)
				for _, h := range holders {
					// An update without a token keeps that of its request, whatever SETUP had.
					checkAnswer(s, h, "", h.Token, c.isUpdate && h.Token == "", c.make)
					checkAnswer(s, h, h.Token, "", c.isUpdate, c.make)
				}
			})
		})
	}
}

func checkAnswer(s *sim.Sim, h tokentest.Holder, inSetup, inRequest string, inherits bool, request func(*tokenPeer, string) *sim.Call) {
	p := newTokenPeer(s, inSetup)
	defer p.close()
	e := request(p, inRequest)
	if len(e.Messages) == 0 {
		s.Fatalf("%s (in SETUP: %v): no answer", h.Name, inSetup != "")
	}
	objects, got := len(e.Objects), refusal(e)
	p.Run(300 * time.Millisecond)
	_, publishes := e.Message.(*wire.Publish) // Only the peer can end its own PUBLISH.
	switch allowed := h.Refusal == nil || inherits; {
	case allowed && got == nil:
	case allowed, got == nil, got.Code != h.Code, got.Reason != h.Refusal.Reason:
		s.Errorf("%s (in SETUP: %v): got %+v, want %+v", h.Name, inSetup != "", e.Messages[0], h.Refusal)
	case len(e.Objects) > objects || !e.Over && !publishes:
		s.Errorf("%s (in SETUP: %v): the refused request went on", h.Name, inSetup != "")
	}
}

func TestNoKindOfTokenLetsAPeerPublish(t *testing.T) {
	c := withTokens()
	c.Config.PublishKey = "key"
	sim.EachRoute(t, c, func(s *sim.Sim) {
		holders := tokentest.Holders()
		defer tokentest.WantNotLogged(s, &s.Transcript, holders)
		for _, h := range holders {
			p := newTokenPeer(s, h.Token)
			for _, token := range []string{"", h.Token} {
				for _, m := range []wire.Request{&wire.PublishNamespace{Namespace: wire.Namespace{"live"}}, &wire.Publish{Track: sim.LiveTrack("more")}} {
					if got := refusal(p.ask(m, token)); got == nil || got.Code != wire.Unauthorized {
						s.Errorf("%T with %s: %+v", m, h.Name, got)
					}
				}
			}
			p.close()
		}
	})
}

func TestWithoutItsTokenNobodyLearnsWhetherABroadcastExists(t *testing.T) {
	sim.EachRoute(t, withTokens(), func(s *sim.Sim) {
		p := newTokenPeer(s, "")
		defer p.close()
		for _, h := range tokentest.Holders() {
			if h.Refusal == nil {
				continue
			}
			for _, namespace := range []wire.Namespace{{"live"}, {"absent"}, {}} {
				if len(namespace) == 0 && s.Via.Draft == wire.Draft16 {
					continue // An empty namespace is a protocol violation in draft 16.
				}
				track := wire.Track{Namespace: namespace, Name: "absent"}
				for _, m := range []wire.Request{
					&wire.Subscribe{Track: track, RequestHead: wire.RequestHead{Params: wire.Params{RendezvousTimeout: new(uint64(5000))}}},
					&wire.TrackStatus{Track: track}, &wire.Fetch{Type: wire.Standalone, Track: track}, &wire.SubscribeNamespace{Prefix: namespace},
				} {
					if got := refusal(p.ask(m, h.Token)); got == nil || got.Code != h.Code || got.Reason != h.Refusal.Reason || got.Retry != 0 {
						s.Errorf("%T of %q with %s: %+v", m, namespace, h.Name, got)
					}
				}
			}
		}
		absent := &wire.TrackStatus{Track: wire.Track{Namespace: wire.Namespace{"absent"}, Name: "catalog"}}
		if got := refusal(p.ask(absent, tokentest.Viewer("absent", time.Hour))); got == nil || got.Code != wire.DoesNotExist {
			s.Errorf("with its own token: %+v", got)
		}
	})
}

func TestASubscriptionEndsWithItsTokenUnlessAnUpdateRenewsIt(t *testing.T) {
	for name, lasts := range map[string]time.Duration{"left alone": 5 * time.Second, "renewed": 12 * time.Second} {
		t.Run(name, func(t *testing.T) {
			sim.EachRoute(t, withTokens(), func(s *sim.Sim) {
				p := newTokenPeer(s, "")
				defer p.close()
				time.Sleep(time.Until(time.Now().Truncate(time.Second).Add(time.Second)))
				start, renewal := time.Now(), ""
				if name == "renewed" {
					renewal = tokentest.Viewer("live", lasts)
				}
				wantExpires := func(params wire.Params, want time.Duration) {
					if ms := params.Expires; ms == nil || (time.Duration(*ms)*time.Millisecond-want).Abs() > 100*time.Millisecond {
						s.Fatalf("the reply has %+v, want EXPIRES of %v", params, want)
					}
				}
				e := p.subscribe(tokentest.Viewer("live", 5*time.Second))
				wantExpires(e.Messages[0].(*wire.SubscribeOK).Params, 5*time.Second)
				left := lasts - time.Since(start)
				wantExpires(p.update(e, renewal).Messages[0].(*wire.RequestOK).Params, left)

				p.Run(15 * time.Second)
				done, _ := e.Messages[len(e.Messages)-1].(*wire.PublishDone)
				if done == nil || done.Code != 0x6 || done.Reason != access.Expired.Reason || !e.Over {
					s.Errorf("the subscription ended with %+v", done)
				}
				if got := e.LastAt.Sub(start); (got - lasts).Abs() > 100*time.Millisecond {
					s.Errorf("media came for %v, want %v", got, lasts)
				}
			})
		})
	}
}

func TestPageOfAnotherOriginCannotPublishThroughWebTransport(t *testing.T) {
	sim.Run(t, sim.Empty, func(s *sim.Sim) {
		for origin, allowed := range map[string]bool{"https://example.com": false, "null": false, "http://127.0.0.1:1": false, "http://" + s.Address: true} {
			p := page(s, origin)
			for _, m := range []wire.Request{&wire.PublishNamespace{Namespace: sim.ChatRoom}, &wire.Publish{Track: sim.Chat}} {
				if c := p.Ask(m, wire.Params{}); !allowed {
					s.WantRefusal(c, wire.Unauthorized)
				} else if !c.Established() {
					s.Errorf("the server's own page got %+v", c.Messages)
				}
			}
		}
	})
}

// page connects as a browser does for a page of an origin.
func page(s *sim.Sim, origin string) *sim.Peer {
	socket := s.Network.ClientSocket()
	var conn *quicgo.Conn
	browser := &webtransport.Transport{QUICConfig: quic.Config(false), TLSClientConfig: &tls.Config{InsecureSkipVerify: true}, ApplicationProtocols: wire.Protocols()}
	browser.DialAddr = func(ctx context.Context, addr string, t *tls.Config, c *quicgo.Config) (_ *quicgo.Conn, err error) {
		conn, err = quicgo.DialEarly(ctx, socket, net.UDPAddrFromAddrPort(netip.MustParseAddrPort(addr)), t, c)
		return conn, err
	}
	defer browser.Close()
	_, session, err := browser.Dial(s.Ctx, "https://"+s.Address+"/moq", http.Header{"Origin": {origin}})
	if err != nil {
		s.Fatal(err)
	}
	return s.PeerOn(quic.NewConn(session, conn), func() { socket.Close() }, wire.Setup{})
}
