package quic_test

import (
	"crypto/tls"
	"errors"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	quicgo "github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"
	"github.com/quic-go/webtransport-go"

	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/sim"
	"github.com/playahead/playahead/internal/sim/netsim"
	"github.com/playahead/playahead/internal/transport"
	"github.com/playahead/playahead/internal/transport/quic"
)

var audioOnly = sim.Setup{Link: netsim.Conditions{Rate: 10 * sim.Mbit}, Audio: sim.OpusLadder[:1]}

func TestAClientThatOffersBothDraftsGets18(t *testing.T) {
	sim.EachRoute(t, sim.Roomy, func(s *sim.Sim) {
		p, want := s.NewPeer(wire.Setup{}), wire.Draft18
		if s.Via.Draft != nil {
			want = s.Via.Draft
		}
		p.Run(time.Second)
		if p.Conn.Draft() != want || p.ServerSetup == nil || (p.Conn.Native() != nil) != s.Via.Native {
			s.Errorf("got %s and %+v", p.Conn.Draft().Protocol, p.ServerSetup)
		}
	})
}

func TestNativeQUICChecksPathAndAuthority(t *testing.T) {
	for _, draft := range []*wire.Draft{wire.Draft18, wire.Draft16} {
		c := sim.Roomy
		c.Via = sim.Route{Draft: draft, Native: true}
		sim.Run(t, c, func(s *sim.Sim) {
			for _, c := range []struct {
				authority, path string
				code            wire.SessionCode
			}{
				{"any.example:4443", "/moq?a=b", wire.NoError}, {"[::1]", "", wire.NoError}, {"h", "/", wire.NoError},
				{"h", "/other", wire.InvalidPath}, {"h", "moq", wire.MalformedPath}, {"h", "/moq#a", wire.MalformedPath}, {"h", "/%zz", wire.MalformedPath},
				{"", "/moq", wire.MalformedAuthority}, {"h/moq", "", wire.MalformedAuthority}, {"h:port", "", wire.MalformedAuthority},
			} {
				conn, closeSocket := s.Dial()
				*conn.Native() = moqt.Native{Authority: c.authority, Path: c.path}
				moqt.New(conn, moqt.Config{Draft: draft}, nil)
				time.Sleep(time.Second)
				conn.Close(wire.NoError, "")
				<-conn.Done()
				closed, _ := errors.AsType[*webtransport.SessionError](conn.Err())
				closeSocket()
				if closed == nil || closed.ErrorCode != webtransport.SessionErrorCode(c.code) || closed.Remote != (c.code != wire.NoError) {
					s.Errorf("%s, %+v: ended with %v", draft.Protocol, c, conn.Err())
				}
			}
		})
	}
}

func TestAClientThatOffersOnlyOtherDraftsIsToldSo(t *testing.T) {
	other := sim.Roomy
	other.Via.Draft = &wire.Draft{Protocol: "moqt-14"}
	sim.Run(t, other, func(s *sim.Sim) {
		p := s.NewPeer(wire.Setup{})
		p.Run(time.Second)
		if closed, is := errors.AsType[*webtransport.SessionError](p.Conn.Err()); !is || closed.ErrorCode != webtransport.SessionErrorCode(wire.VersionNegotiationFailed) {
			s.Errorf("the session ended with %v", p.Conn.Err())
		}
	})
}

func TestAURIsFragmentIsNotSent(t *testing.T) {
	sim.Run(t, sim.Roomy, func(s *sim.Sim) {
		socket := s.Network.ClientSocket()
		conn, err := sim.Route{Native: true}.Dial(s.Ctx, s.Server, s.Address+"/moq#msf:live", socket)
		if err != nil {
			s.Fatal(err)
		}
		p := s.PeerOn(conn, func() { socket.Close() }, wire.Setup{})
		if !p.Ask(&wire.Subscribe{Track: sim.LiveTrack(sim.LowVideo)}, wire.Params{}).Established() {
			s.Errorf("the session ended with %v", conn.Err())
		}
	})
}

func dialHTTP3(s *sim.Sim) *quicgo.Conn {
	socket := s.Network.ClientSocket()
	s.Afterwards(func() { socket.Close() })
	address, _ := net.ResolveUDPAddr("udp", s.Address)
	conn, err := quicgo.Dial(s.Ctx, socket, address, &tls.Config{InsecureSkipVerify: true, NextProtos: []string{http3.NextProtoH3}}, quic.Config(false))
	if err != nil {
		s.Fatal(err)
	}
	return conn
}

func TestAConnectionWithoutASessionIsClosed(t *testing.T) {
	sim.Run(t, audioOnly, func(s *sim.Sim) {
		select {
		case <-dialHTTP3(s).Context().Done():
		case <-time.After(time.Minute):
		}
		if took := s.Elapsed(); took < 10*time.Second || took > 11*time.Second {
			s.Errorf("it lasted %v", took)
		}
	})
}

func TestAConnectionCarriesOneSessionAtATime(t *testing.T) {
	sim.Run(t, audioOnly, func(s *sim.Sim) {
		// Flow control is what entitles a client to several sessions.
		flowControl := &webtransport.Config{MaxIncomingStreams: 9, MaxIncomingUniStreams: 9, MaxIncomingData: 1 << 20}
		client, err := (&webtransport.Transport{Config: flowControl, ApplicationProtocols: wire.Protocols()}).NewClientConn(dialHTTP3(s))
		if err != nil {
			s.Fatal(err)
		}
		url := "https://" + s.Address + transport.URLPath
		_, first, err := client.Dial(s.Ctx, url, nil)
		if err != nil {
			s.Fatal(err)
		}
		if response, _, err := client.Dial(s.Ctx, url, nil); response == nil || response.StatusCode != http.StatusTooManyRequests {
			s.Errorf("a second session got %v, %v", response, err)
		}
		_ = first.CloseWithError(0, "")
		time.Sleep(time.Second)
		if _, _, err := client.Dial(s.Ctx, url, nil); err != nil {
			s.Errorf("a session after the first: %v", err)
		}
	})
}

func TestAnOversizedCONNECTIsRefused(t *testing.T) {
	sim.Run(t, audioOnly, func(s *sim.Sim) {
		client, err := (&webtransport.Transport{ApplicationProtocols: wire.Protocols()}).NewClientConn(dialHTTP3(s))
		if err != nil {
			s.Fatal(err)
		}
		header := http.Header{"Padding": {strings.Repeat("x", 16<<10)}}
		if response, _, err := client.Dial(s.Ctx, "https://"+s.Address+transport.URLPath, header); response == nil || response.StatusCode != http.StatusRequestHeaderFieldsTooLarge {
			s.Errorf("got %v, %v", response, err)
		}
	})
}
