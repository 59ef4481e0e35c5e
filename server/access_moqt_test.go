package server

import (
	"testing"
	"time"

	"github.com/playahead/playahead/internal/access"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/mmf"
)

// A tokenPeer makes single requests, each with a token.
type tokenPeer struct {
	*peer
	sim *sim
}

func asTokens(token string) []wire.Token {
	if token == "" {
		return nil
	}
	return []wire.Token{{Value: token}}
}

func newTokenPeer(s *sim, setupToken string) *tokenPeer {
	return &tokenPeer{s.newPeer(wire.Setup{Tokens: asTokens(setupToken), Feedback: uint64(mmf.OutputFeedback)}), s}
}

func (p *tokenPeer) ask(m wire.Request, token string) *call {
	params := m.Head().Params
	params.Tokens = asTokens(token)
	c := p.send(m, params)
	p.run(300 * time.Millisecond)
	return c
}

// update leaves in the call only the messages that followed the update.
func (p *tokenPeer) update(e *call, token string) *call {
	e.messages = nil
	e.Update(wire.Params{Tokens: asTokens(token), Priority: new(uint8(7))})
	p.run(300 * time.Millisecond)
	return e
}

func (p *tokenPeer) close() {
	select {
	case <-p.conn.Done():
		p.sim.Errorf("the session had ended: %v, %v", p.Err(), p.conn.Err())
	default:
		p.Close(wire.NoError, "")
	}
}

func (p *tokenPeer) videoTrack() wire.Track {
	return wire.Track{Namespace: wire.Namespace{"live"}, Name: p.sim.server.find("live").TrackNames()[0]}
}

func (p *tokenPeer) subscribe(token string) *call {
	m := &wire.Subscribe{Track: p.videoTrack()}
	m.Params.Filter = &wire.Filter{Type: wire.LargestObject}
	return p.ask(m, token)
}

func (p *tokenPeer) publishFeedback(token string) *call {
	track := p.videoTrack()
	track.Name, _ = mmf.TrackName(mmf.OutputFeedback, track.Name)
	return p.ask(&wire.Publish{Track: track}, token)
}

func (e *call) refusal() *wire.RequestError {
	refusal, _ := e.messages[0].(*wire.RequestError)
	return refusal
}

func TestEveryMOQTRequestAgainstEveryKindOfToken(t *testing.T) {
	good := func() string { return viewerToken("live", time.Hour) }
	for _, c := range []struct {
		name     string
		isUpdate bool
		make     func(p *tokenPeer, token string) *call
	}{
		{"SUBSCRIBE", false, (*tokenPeer).subscribe},
		{"SUBSCRIBE to the catalog", false, func(p *tokenPeer, token string) *call {
			return p.ask(&wire.Subscribe{Track: wire.Track{Namespace: wire.Namespace{"live"}, Name: "catalog"}}, token)
		}},
		{"TRACK_STATUS", false, func(p *tokenPeer, token string) *call {
			return p.ask(&wire.TrackStatus{Track: p.videoTrack()}, token)
		}},
		{"standalone FETCH", false, func(p *tokenPeer, token string) *call {
			return p.ask(&wire.Fetch{Type: wire.Standalone, Track: p.videoTrack(), End: wire.Location{Group: 1 << 60}}, token)
		}},
		{"joining FETCH", false, func(p *tokenPeer, token string) *call {
			return p.ask(&wire.Fetch{Type: wire.RelativeJoining, JoiningID: p.subscribe(good()).ID()}, token)
		}},
		{"PUBLISH of feedback", false, func(p *tokenPeer, token string) *call {
			p.subscribe(good())
			return p.publishFeedback(token)
		}},
		{"REQUEST_UPDATE of a subscription", true, func(p *tokenPeer, token string) *call {
			return p.update(p.subscribe(good()), token)
		}},
		{"REQUEST_UPDATE of feedback", true, func(p *tokenPeer, token string) *call {
			p.subscribe(good())
			return p.update(p.publishFeedback(good()), token)
		}},
	} {
		t.Run(c.name, func(t *testing.T) {
			eachRoute(t, withTokens(), func(s *sim) {
				holders := tokenHolders()
				defer s.log.wantNoToken(s.T, holders)
				for _, h := range holders {
					// An update without a token keeps that of its request, whatever SETUP had.
					checkAnswer(s, h, "", h.token, c.isUpdate && h.token == "", c.make)
					checkAnswer(s, h, h.token, "", c.isUpdate, c.make)
				}
			})
		})
	}
}

func checkAnswer(s *sim, h tokenHolder, inSetup, inRequest string, inherits bool, request func(*tokenPeer, string) *call) {
	p := newTokenPeer(s, inSetup)
	defer p.close()
	e := request(p, inRequest)
	if len(e.messages) == 0 {
		s.Fatalf("%s (in SETUP: %v): no answer", h.name, inSetup != "")
	}
	objects, got := len(e.objects), e.refusal()
	p.run(300 * time.Millisecond)
	_, publishes := e.Message.(*wire.Publish) // its end is for the peer to send
	switch allowed := h.refusal == nil || inherits; {
	case allowed && got == nil:
	case allowed, got == nil, got.Code != h.code, got.Reason != h.refusal.Reason:
		s.Errorf("%s (in SETUP: %v): got %+v, want %+v", h.name, inSetup != "", e.messages[0], h.refusal)
	case len(e.objects) > objects || !e.ended && !publishes:
		s.Errorf("%s (in SETUP: %v): the refused request went on", h.name, inSetup != "")
	}
}

func TestNoKindOfTokenLetsAPeerPublish(t *testing.T) {
	c := withTokens()
	c.config.PublishKey = "key"
	eachRoute(t, c, func(s *sim) {
		holders := tokenHolders()
		defer s.log.wantNoToken(s.T, holders)
		for _, h := range holders {
			p := newTokenPeer(s, h.token)
			for _, token := range []string{"", h.token} {
				for _, m := range []wire.Request{&wire.PublishNamespace{Namespace: wire.Namespace{"live"}}, &wire.Publish{Track: liveTrack("more")}} {
					if got := p.ask(m, token).refusal(); got == nil || got.Code != wire.Unauthorized {
						s.Errorf("%T with %s: %+v", m, h.name, got)
					}
				}
			}
			p.close()
		}
	})
}

func TestWithoutItsTokenNobodyLearnsWhetherABroadcastExists(t *testing.T) {
	eachRoute(t, withTokens(), func(s *sim) {
		p := newTokenPeer(s, "")
		defer p.close()
		for _, h := range tokenHolders() {
			if h.refusal == nil {
				continue
			}
			for _, namespace := range []wire.Namespace{{"live"}, {"absent"}, {}} {
				if len(namespace) == 0 && s.via.draft == wire.Draft16 {
					continue // a protocol violation there
				}
				track := wire.Track{Namespace: namespace, Name: "absent"}
				for _, m := range []wire.Request{
					&wire.Subscribe{Track: track, RequestHead: wire.RequestHead{Params: wire.Params{RendezvousTimeout: new(uint64(5000))}}},
					&wire.TrackStatus{Track: track}, &wire.Fetch{Type: wire.Standalone, Track: track}, &wire.SubscribeNamespace{Prefix: namespace},
				} {
					if got := p.ask(m, h.token).refusal(); got == nil || got.Code != h.code || got.Reason != h.refusal.Reason || got.Retry != 0 {
						s.Errorf("%T of %q with %s: %+v", m, namespace, h.name, got)
					}
				}
			}
		}
		absent := &wire.TrackStatus{Track: wire.Track{Namespace: wire.Namespace{"absent"}, Name: "catalog"}}
		if got := p.ask(absent, viewerToken("absent", time.Hour)).refusal(); got == nil || got.Code != wire.DoesNotExist {
			s.Errorf("with its own token: %+v", got)
		}
	})
}

func TestASubscriptionEndsWithItsTokenUnlessAnUpdateRenewsIt(t *testing.T) {
	for name, lasts := range map[string]time.Duration{"left alone": 5 * time.Second, "renewed": 12 * time.Second} {
		t.Run(name, func(t *testing.T) {
			eachRoute(t, withTokens(), func(s *sim) {
				p := newTokenPeer(s, "")
				defer p.close()
				time.Sleep(time.Until(time.Now().Truncate(time.Second).Add(time.Second)))
				start, renewal := time.Now(), ""
				if name == "renewed" {
					renewal = viewerToken("live", lasts)
				}
				wantExpires := func(params wire.Params, want time.Duration) {
					if ms := params.Expires; ms == nil || (time.Duration(*ms)*time.Millisecond-want).Abs() > 100*time.Millisecond {
						s.Fatalf("the reply has %+v, want EXPIRES of %v", params, want)
					}
				}
				e := p.subscribe(viewerToken("live", 5*time.Second))
				wantExpires(e.messages[0].(*wire.SubscribeOK).Params, 5*time.Second)
				left := lasts - time.Since(start)
				wantExpires(p.update(e, renewal).messages[0].(*wire.RequestOK).Params, left)

				p.run(15 * time.Second)
				done, _ := e.messages[len(e.messages)-1].(*wire.PublishDone)
				if done == nil || done.Code != 0x6 || done.Reason != access.Expired.Reason || !e.ended {
					s.Errorf("the subscription ended with %+v", done)
				}
				if got := e.lastAt.Sub(start); (got - lasts).Abs() > 100*time.Millisecond {
					s.Errorf("media came for %v, want %v", got, lasts)
				}
			})
		})
	}
}
