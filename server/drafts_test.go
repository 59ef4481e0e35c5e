package server

import (
	"bytes"
	"errors"
	"testing"
	"time"

	"github.com/quic-go/webtransport-go"

	"github.com/playahead/playahead/catalog"
	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/locmaf"
)

func TestAClientThatOffersBothDraftsGets18(t *testing.T) {
	eachRoute(t, roomy, func(s *sim) {
		p, want := s.newPeer(wire.Setup{}), wire.Draft18
		if s.via.draft != nil {
			want = s.via.draft
		}
		if p.run(time.Second); p.conn.Draft() != want || p.server == nil || (p.conn.Native() != nil) != s.via.native {
			s.Errorf("got %s and %+v", p.conn.Draft().Protocol, p.server)
		}
	})
}

func TestNativeQUICChecksPathAndAuthority(t *testing.T) {
	for _, draft := range []*wire.Draft{wire.Draft18, wire.Draft16} {
		c := roomy
		c.via = route{draft: draft, native: true}
		simulate(t, c, func(s *sim) {
			for _, c := range []struct {
				authority, path string
				code            wire.SessionCode
			}{
				{"any.example:4443", "/moq?a=b", wire.NoError}, {"[::1]", "", wire.NoError}, {"h", "/", wire.NoError},
				{"h", "/other", wire.InvalidPath}, {"h", "moq", wire.MalformedPath}, {"h", "/moq#a", wire.MalformedPath}, {"h", "/%zz", wire.MalformedPath},
				{"", "/moq", wire.MalformedAuthority}, {"h/moq", "", wire.MalformedAuthority}, {"h:port", "", wire.MalformedAuthority},
			} {
				conn, closeSocket := s.dial()
				*conn.Native() = moqt.Native{Authority: c.authority, Path: c.path}
				moqt.New(conn, moqt.Config{Draft: draft}, nil)
				time.Sleep(time.Second)
				conn.Close(wire.NoError, "")
				<-conn.Done()
				closed, _ := errors.AsType[*webtransport.SessionError](conn.Err())
				if closeSocket(); closed == nil || closed.ErrorCode != webtransport.SessionErrorCode(c.code) || closed.Remote != (c.code != wire.NoError) {
					s.Errorf("%s, %+v: ended with %v", draft.Protocol, c, conn.Err())
				}
			}
		})
	}
}

func TestLOCMAF02UsesTheVarintOfEachSession(t *testing.T) {
	c := roomy
	c.config.Packagings = []string{"locmaf-0.2"}
	simulate(t, c, func(s *sim) {
		var objects, samples [2][]byte
		var group wire.Location
		for i, draft := range []*wire.Draft{wire.Draft18, wire.Draft16} {
			s.via.draft = draft
			p, track := s.newPeer(wire.Setup{}), liveTrack(lowVideo+".locmaf-0.2")
			listing := p.ask(&wire.Subscribe{Track: liveTrack(catalog.TrackName)}, wire.Params{})
			if sub := p.ask(&wire.Subscribe{Track: track}, wire.Params{}); i == 0 {
				group.Group = sub.largest().Group
			}
			objects[i] = p.ask(&wire.Fetch{Type: wire.Standalone, Track: track, Start: group, End: group.Next()}, wire.Params{}).payloads[0]
			c := must(catalog.Parse(listing.payloads[0]))
			init := must(locmaf.ParseInit(c.Init(c.Track(track.Name))))
			decoder := must(locmaf.NewDecoder(init, locmaf.Options{Version: locmaf.Version02, QUICVarints: draft == wire.Draft16}))
			samples[i] = must(must(decoder.Decode(objects[i])).AppendCMAF(nil, &init))
		}
		if bytes.Equal(objects[0], objects[1]) || !bytes.Equal(samples[0], samples[1]) {
			s.Errorf("the drafts got %.20x and %.20x", objects[0], objects[1])
		}
	})
}
