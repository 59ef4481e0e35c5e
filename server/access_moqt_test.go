package server

import (
	"testing"
	"time"

	"github.com/playahead/playahead/internal/access"
	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/transport"
	"github.com/playahead/playahead/mmf"
)

// A tokenPeer makes single MOQT requests, and keeps what comes back.
type tokenPeer struct {
	sim         *sim
	conn        *transport.Conn
	closeSocket func()
	session     *moqt.Session
	began       time.Time
}

// An exchange is what has come back on a request.
type exchange struct {
	request  *moqt.Request
	messages []wire.Message
	objects  int
	lastAt   time.Time // of an object
	ended    bool
}

func asTokens(token string) []wire.Token {
	if token == "" {
		return nil
	}
	return []wire.Token{{Value: token}}
}

func newTokenPeer(s *sim, setupToken string) *tokenPeer {
	p := &tokenPeer{sim: s, began: time.Now()}
	p.conn, p.closeSocket = s.dial()
	p.session = moqt.New(p.conn, moqt.Config{
		Draft: p.conn.Draft(), Setup: wire.Setup{Tokens: asTokens(setupToken), Feedback: uint64(mmf.OutputFeedback)},
		Limits: moqt.Limits{ObjectSize: 1 << 20, Buffered: 8 << 20, Streams: 100, Requests: 10},
	}, p)
	return p
}

func (p *tokenPeer) Ready(*wire.Setup)       {}
func (p *tokenPeer) Requested(*moqt.Request) {}
func (p *tokenPeer) GoingAway(*wire.GoAway)  {}
func (p *tokenPeer) Ended(r *moqt.Request)   { r.Value.(*exchange).ended = true }

func (p *tokenPeer) Received(r *moqt.Request, m wire.Message) {
	e := r.Value.(*exchange)
	e.messages = append(e.messages, m)
}

func (p *tokenPeer) Data(r *moqt.Request, d *moqt.Data) {
	if e := r.Value.(*exchange); d.Kind == moqt.ObjectArrived {
		e.objects, e.lastAt = e.objects+1, time.Now()
	}
}

func (p *tokenPeer) run(d time.Duration) {
	for over := time.After(d); ; {
		select {
		case in := <-p.conn.Inputs():
			p.session.Handle(time.Since(p.began), in)
		case <-p.conn.Done():
			p.sim.Fatalf("the session ended: %v, %v", p.session.Err(), p.conn.Err())
		case <-over:
			return
		}
	}
}

func (p *tokenPeer) ask(m wire.Request, token string) *exchange {
	m.Head().Params.Tokens = asTokens(token)
	e := &exchange{request: p.session.Request(m)}
	e.request.Value = e
	p.run(300 * time.Millisecond)
	return e
}

// update leaves in the exchange only the messages that followed the update.
func (p *tokenPeer) update(e *exchange, token string) *exchange {
	e.messages = nil
	e.request.Update(wire.Params{Tokens: asTokens(token), Priority: new(uint8(7))})
	p.run(300 * time.Millisecond)
	return e
}

func (p *tokenPeer) close() {
	p.session.Close(wire.NoError, "")
	<-p.conn.Done()
	time.Sleep(100 * time.Millisecond)
	p.closeSocket()
}

func (p *tokenPeer) videoTrack() wire.Track {
	return wire.Track{Namespace: wire.Namespace{"live"}, Name: p.sim.server.broadcasts.Find("live").MediaTracks()[0].Name}
}

func (p *tokenPeer) subscribe(token string) *exchange {
	m := &wire.Subscribe{Track: p.videoTrack()}
	m.Params.Filter = &wire.Filter{Type: wire.LargestObject}
	return p.ask(m, token)
}

func (p *tokenPeer) publishFeedback(token string) *exchange {
	track := p.videoTrack()
	track.Name, _ = mmf.TrackName(mmf.OutputFeedback, track.Name)
	return p.ask(&wire.Publish{Track: track}, token)
}

func (e *exchange) refusal() *wire.RequestError {
	refusal, _ := e.messages[0].(*wire.RequestError)
	return refusal
}

func TestEveryMOQTRequestAgainstEveryKindOfToken(t *testing.T) {
	good := func() string { return viewerToken("live", time.Hour) }
	for _, c := range []struct {
		name     string
		isUpdate bool
		make     func(p *tokenPeer, token string) *exchange
	}{
		{"SUBSCRIBE", false, (*tokenPeer).subscribe},
		{"SUBSCRIBE to the catalog", false, func(p *tokenPeer, token string) *exchange {
			return p.ask(&wire.Subscribe{Track: wire.Track{Namespace: wire.Namespace{"live"}, Name: "catalog"}}, token)
		}},
		{"TRACK_STATUS", false, func(p *tokenPeer, token string) *exchange {
			return p.ask(&wire.TrackStatus{Track: p.videoTrack()}, token)
		}},
		{"standalone FETCH", false, func(p *tokenPeer, token string) *exchange {
			return p.ask(&wire.Fetch{Type: wire.Standalone, Track: p.videoTrack(), End: wire.Location{Group: 1 << 60}}, token)
		}},
		{"joining FETCH", false, func(p *tokenPeer, token string) *exchange {
			return p.ask(&wire.Fetch{Type: wire.RelativeJoining, JoiningID: p.subscribe(good()).request.ID()}, token)
		}},
		{"PUBLISH of feedback", false, func(p *tokenPeer, token string) *exchange {
			p.subscribe(good())
			return p.publishFeedback(token)
		}},
		{"REQUEST_UPDATE of a subscription", true, func(p *tokenPeer, token string) *exchange {
			return p.update(p.subscribe(good()), token)
		}},
		{"REQUEST_UPDATE of feedback", true, func(p *tokenPeer, token string) *exchange {
			p.subscribe(good())
			return p.update(p.publishFeedback(good()), token)
		}},
	} {
		t.Run(c.name, func(t *testing.T) {
			eachRoute(t, withTokens(), func(s *sim) {
				holders := tokenHolders()
				defer logEverything(s.T, s.server)(holders)
				for _, h := range holders {
					// An update without a token keeps that of its request, whatever SETUP had.
					checkAnswer(s, h, "", h.token, c.isUpdate && h.token == "", c.make)
					checkAnswer(s, h, h.token, "", c.isUpdate, c.make)
				}
			})
		})
	}
}

func checkAnswer(s *sim, h tokenHolder, inSetup, inRequest string, inherits bool, request func(*tokenPeer, string) *exchange) {
	p := newTokenPeer(s, inSetup)
	defer p.close()
	e := request(p, inRequest)
	if len(e.messages) == 0 {
		s.Fatalf("%s (in SETUP: %v): no answer", h.name, inSetup != "")
	}
	objects, got := e.objects, e.refusal()
	p.run(300 * time.Millisecond)
	_, publishes := e.request.Message.(*wire.Publish) // its end is for the peer to send
	switch allowed := h.refusal == nil || inherits; {
	case allowed && got == nil:
	case allowed, got == nil, got.Code != h.code, got.Reason != h.refusal.Reason:
		s.Errorf("%s (in SETUP: %v): got %+v, want %+v", h.name, inSetup != "", e.messages[0], h.refusal)
	case e.objects > objects || !e.ended && !publishes:
		s.Errorf("%s (in SETUP: %v): the refused request went on", h.name, inSetup != "")
	}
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
