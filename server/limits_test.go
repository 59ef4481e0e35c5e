package server

import (
	"crypto/tls"
	"errors"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	quicgo "github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"
	"github.com/quic-go/webtransport-go"

	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/sim/netsim"
	"github.com/playahead/playahead/internal/transport"
	"github.com/playahead/playahead/internal/transport/quic"
)

func smallSetup(config Config) setup {
	return setup{link: netsim.Conditions{Rate: 10 * mbit}, audio: opusLadder[:1], config: config}
}

func (p *peer) askForCatalog() *call {
	return p.ask(&wire.Subscribe{Track: liveTrack("catalog")}, wire.Params{})
}

func TestAFullServerRefusesViewersUntilOneLeavesButTakesPublishers(t *testing.T) {
	eachRoute(t, smallSetup(Config{MaxViewers: 1, PublishKey: "key"}), func(s *sim) {
		publish := func(name string) {
			p := s.newPeer(wire.Setup{Tokens: []wire.Token{{Value: "key"}}})
			if c := p.ask(&wire.PublishNamespace{Namespace: wire.Namespace{name}}, wire.Params{}); !c.Established() {
				s.Errorf("the publisher of %s got %+v", name, latest[*wire.RequestError](c))
			}
		}
		publish("before")
		first, second := s.newPeer(wire.Setup{}), s.newPeer(wire.Setup{})
		if !first.askForCatalog().Established() {
			s.Fatal("the first viewer was refused")
		}
		want := wire.ExcessiveLoad
		if s.via.draft == wire.Draft16 {
			want = wire.RequestInternalError
		}
		if e := latest[*wire.RequestError](second.askForCatalog()); e == nil || e.Code != want || e.Retry <= 5000 || e.Retry > 10000 {
			s.Errorf("the second viewer got %+v", e)
		}
		publish("after")
		first.Close(wire.NoError, "")
		if second.run(time.Second); !second.askForCatalog().Established() {
			s.Error("the seat was not freed")
		}
	})
}

func TestASessionThatNeitherWatchesNorPublishesIsSentAway(t *testing.T) {
	simulate(t, smallSetup(Config{MaxViewers: 1}), func(s *sim) {
		idle, watching := s.newPeer(wire.Setup{}), s.newPeer(wire.Setup{})
		idle.ask(&wire.Subscribe{Track: liveTrack("absent")}, wire.Params{})
		if !watching.askForCatalog().Established() {
			s.Fatal("a refused request kept its seat")
		}
		if idle.run(28 * time.Second); idle.goAway != nil {
			s.Error("GOAWAY came early")
		}
		idle.run(6 * time.Second)
		if watching.run(time.Second); idle.goAway == nil || watching.goAway != nil || len(s.server.Sessions()) != 1 {
			s.Errorf("GOAWAY to the idle %v, to the viewer %v; %d sessions", idle.goAway, watching.goAway, len(s.server.Sessions()))
		}
	})
}

func (s *sim) dialHTTP3() *quicgo.Conn {
	socket := s.network.ClientSocket()
	s.afterwards = append(s.afterwards, func() { socket.Close() })
	address, _ := net.ResolveUDPAddr("udp", s.address)
	conn, err := quicgo.Dial(s.ctx, socket, address, &tls.Config{InsecureSkipVerify: true, NextProtos: []string{http3.NextProtoH3}}, quic.QUICConfig(false))
	if err != nil {
		s.Fatal(err)
	}
	return conn
}

func TestAConnectionWithoutASessionIsClosed(t *testing.T) {
	simulate(t, smallSetup(Config{}), func(s *sim) {
		select {
		case <-s.dialHTTP3().Context().Done():
		case <-time.After(time.Minute):
		}
		if took := s.elapsed(); took < 10*time.Second || took > 11*time.Second {
			s.Errorf("it lasted %v", took)
		}
	})
}

func TestAConnectionCarriesOneSessionAtATime(t *testing.T) {
	simulate(t, smallSetup(Config{}), func(s *sim) {
		// Flow control is what entitles a client to several sessions.
		flowControl := &webtransport.Config{MaxIncomingStreams: 9, MaxIncomingUniStreams: 9, MaxIncomingData: 1 << 20}
		client, err := (&webtransport.Transport{Config: flowControl, ApplicationProtocols: wire.Protocols()}).NewClientConn(s.dialHTTP3())
		if err != nil {
			s.Fatal(err)
		}
		url := "https://" + s.address + transport.URLPath
		_, first, err := client.Dial(s.ctx, url, nil)
		if err != nil {
			s.Fatal(err)
		}
		if response, _, err := client.Dial(s.ctx, url, nil); response == nil || response.StatusCode != http.StatusTooManyRequests {
			s.Errorf("a second session got %v, %v", response, err)
		}
		_ = first.CloseWithError(0, "")
		time.Sleep(time.Second)
		if _, _, err := client.Dial(s.ctx, url, nil); err != nil {
			s.Errorf("a session after the first: %v", err)
		}
	})
}

func TestQlogIsWrittenBesideTheServersOwnTracing(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new")
	c := smallSetup(Config{QlogDir: dir})
	c.video = []int{500e3}
	simulate(t, c, func(s *sim) {
		s.watch([]int{0}, []int{0}, withMMF)
		if time.Sleep(3 * time.Second); s.session().LastKeyframe == nil {
			s.Error("no keyframe was traced")
		}
	})
	files, _ := filepath.Glob(filepath.Join(dir, "*.sqlog"))
	if len(files) != 1 {
		t.Fatalf("the files are %q", files)
	}
	if text, err := os.ReadFile(files[0]); err != nil || !strings.Contains(string(text), "packet_sent") || !strings.Contains(string(text), "connection_closed") {
		t.Errorf("the qlog of %d bytes is not whole: %v", len(text), err)
	}
}

func TestConnectionsBeyondTheLimitAreRefusedInTheHandshake(t *testing.T) {
	c := smallSetup(Config{})
	c.maxConnections = 2
	simulate(t, c, func(s *sim) {
		first, second := s.newPeer(wire.Setup{}), s.newPeer(wire.Setup{})
		socket := s.network.ClientSocket()
		defer socket.Close()
		asked := time.Now()
		_, err := dial(s.ctx, s.server, s.address, socket)
		if refusal, is := errors.AsType[*quicgo.TransportError](err); !is || refusal.ErrorCode != quicgo.ConnectionRefused || time.Since(asked) > time.Second {
			s.Errorf("after %v the third got %v", time.Since(asked), err)
		}
		if !second.askForCatalog().Established() || len(s.log.with("refused a connection")) == 0 {
			s.Error("the second was disturbed, or the log says nothing")
		}
		first.Close(wire.NoError, "")
		if time.Sleep(15 * time.Second); !s.newPeer(wire.Setup{}).askForCatalog().Established() {
			s.Error("a closed connection kept its place")
		}
	})
}

func TestABroadcastTooLargeForTheCacheIsNamedAndCostsTheOthersNothing(t *testing.T) {
	c := roomy
	c.config.CacheBytes = minCache
	simulate(t, c, func(s *sim) {
		v := s.watch([]int{1}, []int{1}, withMMF)
		if err := s.server.add("greedy", newMadeUp(1, []int{50e6, 55e6, 56e6}, nil)); err != nil {
			s.Fatal(err)
		}
		for range 100 {
			time.Sleep(100 * time.Millisecond)
			if synctest.Wait(); s.server.broadcasts.Cache.Held() > minCache+1<<20 { // encodings count from the next sample
				s.Fatalf("it holds %d bytes", s.server.broadcasts.Cache.Held())
			}
		}
		cuts := s.log.with("the cache of 16 MiB is full")
		if stats := v.stats(); stats.Stalled > 0 || stats.Frames < 280 || len(cuts) == 0 || len(s.log.with("broadcast=greedy why=")) != len(cuts) {
			s.Errorf("the viewer has %+v, and the log %q", stats, cuts)
		}
	})
}

func TestAConfigThatCannotWorkIsRefusedAtOnce(t *testing.T) {
	for want, config := range map[string]Config{
		"negative":           {MaxViewers: -1},
		"at least 16 MiB":    {CacheBytes: 1 << 20},
		`no packaging "hls"`: {Packagings: []string{"cmaf", "hls"}},
	} {
		if _, err := New(config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v gives %v", config, err)
		}
	}
}

func TestAnOversizedCONNECTIsRefused(t *testing.T) {
	simulate(t, smallSetup(Config{}), func(s *sim) {
		client := must((&webtransport.Transport{ApplicationProtocols: wire.Protocols()}).NewClientConn(s.dialHTTP3()))
		header := http.Header{"Padding": {strings.Repeat("x", 16<<10)}}
		if response, _, err := client.Dial(s.ctx, "https://"+s.address+transport.URLPath, header); response == nil || response.StatusCode != http.StatusRequestHeaderFieldsTooLarge {
			s.Errorf("got %v, %v", response, err)
		}
	})
}

func TestAPeerThatOnlyEndsItsControlStreamIsNotWarnedOf(t *testing.T) {
	simulate(t, smallSetup(Config{}), func(s *sim) {
		conn, closeSocket := s.dial()
		defer closeSocket()
		spy := &firstStream{Conn: conn}
		moqt.New(spy, moqt.Config{Draft: conn.Draft()}, new(peer))
		time.Sleep(time.Second)
		spy.stream.Finish()
		<-conn.Done()
		if synctest.Wait(); s.elapsed() > 2*time.Second || len(s.log.with("WARN")) > 0 {
			s.Errorf("after %v the log has %q", s.elapsed(), s.log.with("WARN"))
		}
	})
}

type firstStream struct {
	transport.Conn
	stream moqt.Stream
}

func (f *firstStream) OpenUni() moqt.Stream {
	f.stream = f.Conn.OpenUni()
	return f.stream
}

func TestFromHalfTheLimitAClientMustFirstProveItsAddress(t *testing.T) {
	c := smallSetup(Config{})
	c.maxConnections = 2
	simulate(t, c, func(s *sim) {
		connect := func() time.Duration {
			began := time.Now()
			s.newPeer(wire.Setup{})
			return time.Since(began)
		}
		if below, above := connect(), connect(); above-below < 45*time.Millisecond {
			s.Errorf("connecting takes %v, and then %v, which has no round trip for a Retry", below, above)
		}
	})
}
