package client

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/playahead/playahead/catalog"
	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/receiver"
	"github.com/playahead/playahead/internal/testkit/faketrack"
	"github.com/playahead/playahead/internal/testkit/moqttest"
	"github.com/playahead/playahead/locmaf"
	"github.com/playahead/playahead/mmf"
)

// A peer is a third-party server that the test controls, together with the client's connection to it. It is
// also the player, which selects the best video.
type peer struct {
	*moqttest.End // the client's
	t             *testing.T
	far           *moqttest.End
	session       *moqt.Session
	inputs        chan moqt.Input
	closed        chan struct{}
	result        chan error

	subscriptions map[string]*moqt.Request
	groups        map[bool]uint64 // of the catalog, and of media
	catalog       *catalog.Catalog
	played        []string
}

func withPeer(t *testing.T, options Options, test func(*peer)) {
	synctest.Test(t, func(t *testing.T) {
		p := &peer{t: t, inputs: make(chan moqt.Input), closed: make(chan struct{}), result: make(chan error, 1), subscriptions: map[string]*moqt.Request{}}
		p.groups = map[bool]uint64{}
		p.End, p.far = moqttest.Pipe()
		p.session = moqt.New(p.far, moqt.Config{Server: true, Draft: p.Draft(), Limits: moqt.Limits{ObjectSize: 1 << 10, Buffered: 1 << 20, Streams: 100, Requests: 100}}, p)
		p.far.Handle = func(in moqt.Input) { p.session.Handle(0, in) }
		p.Handle = func(in moqt.Input) {
			select {
			case p.inputs <- in:
			case <-p.closed:
			}
			synctest.Wait()
		}
		go func() { p.result <- Watch(t.Context(), p, options, p) }()
		p.settle()
		test(p)
	})
}

func (p *peer) settle() {
	synctest.Wait()
	p.Flush()
}

func (p *peer) Draft() *wire.Draft        { return wire.DraftFor("") }
func (p *peer) Inputs() <-chan moqt.Input { return p.inputs }
func (p *peer) Done() <-chan struct{}     { return p.closed }
func (p *peer) Err() error                { return errors.New("closed") }

func (p *peer) Close(wire.SessionCode, string) { close(p.closed) }

func (p *peer) Ready(*wire.Setup)                    {}
func (p *peer) Received(*moqt.Request, wire.Message) {}
func (p *peer) Data(*moqt.Request, *moqt.Data)       {}
func (p *peer) Ended(*moqt.Request)                  {}
func (p *peer) GoingAway(*wire.GoAway)               {}

func (p *peer) Requested(r *moqt.Request) {
	if m, is := r.Message.(*wire.Subscribe); is {
		p.subscriptions[m.Track.Name] = r
	} else {
		r.Reject(wire.NotSupported, "")
	}
}

func (p *peer) Playout(time.Duration, int) mmf.Playout { return mmf.Playout{} }

func (p *peer) Select(_ time.Duration, c *catalog.Catalog) [][]*catalog.Track {
	p.catalog = c
	return [][]*catalog.Track{VideoLadder(c)}
}

func (p *peer) Event(_ time.Duration, e *receiver.Event) {
	if e.Kind == receiver.Chunk {
		p.played = append(p.played, p.catalog.Tracks[e.Track].Name)
	}
}

// send publishes a group of one object.
func (p *peer) send(track string, object []byte) {
	r, stream := p.subscriptions[track], p.far.OpenUni()
	r.Accept(&wire.SubscribeOK{})
	p.groups[track == catalog.TrackName]++
	group := p.groups[track == catalog.TrackName]
	w := r.SendGroup(stream, group, 0, 0)
	w.Begin(wire.Location{Group: group}, len(object))
	w.Write(object)
	stream.Finish()
	p.settle()
}

func (p *peer) sendFrame(track string) {
	chunk := locmaf.Chunk{DecodeTime: p.groups[false], Samples: []locmaf.Sample{{Duration: 1, Size: 1}}, Data: []byte{1}}
	object, err := chunk.AppendCMAF(nil, &locmaf.Init{TrackID: 1, Timescale: 90000})
	if err != nil {
		p.t.Fatal(err)
	}
	p.send(track, object)
}

// sendCatalog lists video tracks, each with the header for its height.
func (p *peer) sendCatalog(tracks ...catalog.Track) {
	c := &catalog.Catalog{}
	for _, t := range tracks {
		t.Packaging, t.Width, t.InitRef = catalog.PackagingCMAF, 1, t.Name
		c.Tracks = append(c.Tracks, t)
		c.InitDataList = append(c.InitDataList, catalog.InitData{ID: t.Name, Type: catalog.InitInline, Data: faketrack.AVC(t.Height, 30, 1).Header})
	}
	text, err := c.Marshal()
	if err != nil {
		p.t.Fatal(err)
	}
	p.send(catalog.TrackName, text)
}

func TestRequestsCarryTheTokenAndEachTracksNamespace(t *testing.T) {
	for _, c := range []struct {
		own   wire.Namespace
		given string
		want  wire.Namespace
	}{
		{wire.Namespace{"a", "b"}, "", wire.Namespace{"a", "b"}},
		{wire.Namespace{"a", "b"}, "a/c", wire.Namespace{"a", "c"}},
		{wire.Namespace{"a/b"}, "a/b", wire.Namespace{"a/b"}},
		{wire.Namespace{"a/b"}, "a/c", wire.Namespace{"a/c"}},
	} {
		withPeer(t, Options{Namespace: c.own, Token: "secret"}, func(p *peer) {
			p.sendCatalog(catalog.Track{Name: "video", Namespace: c.given, Height: 90})
			for name, want := range map[string]wire.Namespace{"catalog": c.own, "video": c.want} {
				if m := p.subscriptions[name].Message.(*wire.Subscribe); !slices.Equal(m.Track.Namespace, want) || m.Params.Tokens[0].Value != "secret" {
					t.Errorf("%v: asked for %+v", c, m)
				}
			}
		})
	}
}

func TestTheURLsParametersFillInTheCatalog(t *testing.T) {
	target, err := Locate(t.Context(), "moqt://127.0.0.1#msf:a--catalog&who=bob", "", "")
	if err != nil {
		t.Fatal(err)
	}
	withPeer(t, target.Options, func(p *peer) {
		p.sendCatalog(catalog.Track{Name: "for-%who%", Height: 90})
		if p.subscriptions["for-bob"] == nil {
			t.Errorf("subscribed to %v", p.subscriptions)
		}
	})
}

func TestATrackKeepsItsSubscriptionWhileCatalogsLeaveItAsItWas(t *testing.T) {
	withPeer(t, Options{Broadcast: "a"}, func(p *peer) {
		large, small := catalog.Track{Name: "large", Height: 720}, catalog.Track{Name: "small", Height: 90}
		p.sendCatalog(large)
		first := p.subscriptions["large"]
		p.sendFrame("large")
		p.sendCatalog(small, large)
		p.sendFrame("large")
		if p.subscriptions["large"] != first {
			t.Error("moving in the list ended the subscription")
		}
		large.Height = 1080
		p.sendCatalog(small, large)
		if p.subscriptions["large"] == first {
			t.Error("a new header did not end the subscription")
		}
		p.sendCatalog(small)
		p.sendFrame("small")
		if !slices.Equal(p.played, []string{"large", "large", "small"}) {
			t.Errorf("played %v", p.played)
		}
	})
}

func TestTheLastMediaIsAwaitedAfterTheFinalCatalog(t *testing.T) {
	for ends, want := range map[bool]time.Duration{true: playoutInterval, false: drainTime} {
		withPeer(t, Options{Broadcast: "a"}, func(p *peer) {
			p.sendCatalog(catalog.Track{Name: "video", Height: 90})
			p.send(catalog.TrackName, []byte(`{"version":"1","isComplete":true,"tracks":[]}`))
			p.sendFrame("video")
			if ends {
				p.subscriptions["video"].Done(wire.TrackEnded, "")
				p.settle()
			}
			start := time.Now()
			if err := <-p.result; err != nil || len(p.played) != 1 || time.Since(start) != want {
				t.Errorf("got %v after %v, and played %v", err, time.Since(start), p.played)
			}
		})
	}
}

func TestEachFailureIsNamedInPlainText(t *testing.T) {
	refuse := func(code wire.RequestCode, reason string) func(*peer) {
		return func(p *peer) { p.subscriptions["catalog"].Reject(code, reason) }
	}
	for want, cause := range map[string]func(*peer){
		"not found: no such thing":                  refuse(wire.DoesNotExist, "no such thing"),
		"the server refused access (MOQT code 0x5)": refuse(wire.ExpiredAuthToken, ""),
		`the server refused: a\nb\x1b[2J`:           refuse(wire.ExcessiveLoad, "a\nb\x1b[2J"),
		"the catalog cannot be read":                func(p *peer) { p.send("catalog", []byte("<html>")) },
		"the server is going away":                  func(p *peer) { p.session.GoAway("https://127.0.0.1:1/elsewhere", 0) },
		`no catalog of "a" came within 5s`:          func(*peer) {},
		"the server broke the protocol":             func(p *peer) { p.far.OpenBidi().Write(bytes.Repeat([]byte{0}, 20), nil) },
		"the server stopped sending: expired": func(p *peer) {
			p.sendCatalog(catalog.Track{Name: "video", Height: 90})
			p.sendFrame("video")
			p.subscriptions["video"].Done(wire.Expired, "expired")
		},
	} {
		withPeer(t, Options{Broadcast: "a", CatalogTimeout: 5 * time.Second}, func(p *peer) {
			cause(p)
			p.settle()
			if got := fmt.Sprint(<-p.result); !strings.HasPrefix(got, want) {
				t.Errorf("got %q, want %q", got, want)
			}
		})
	}
}
