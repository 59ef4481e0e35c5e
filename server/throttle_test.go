package server

import (
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/client"
	"github.com/playahead/playahead/internal/client/playhead"
	"github.com/playahead/playahead/internal/sim/netsim"
)

const throttleKey = "key-of-the-first-viewer"

func putThrottle(s *Server, key string, rate any) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	body := strings.NewReader(fmt.Sprintf(`{"key":%q,"rateBps":%v}`, key, rate))
	s.routes().ServeHTTP(w, httptest.NewRequest(http.MethodPut, "/api/throttle", body))
	return w
}

func withThrottle() setup {
	return setup{link: netsim.Conditions{Rate: 20e6}, video: []int{200e3, 1500e3}, audio: []int{24e3}, config: Config{Throttle: true}}
}

// watchFrom watches the whole ladder from a socket, until leave is called.
func (s *sim) watchFrom(socket net.PacketConn, viewer string) (leave func()) {
	conn, err := s.via.dial(s.ctx, s.server, s.address+"/moq?viewer="+viewer, socket)
	if err != nil {
		s.Fatal(err)
	}
	v := &simViewer{began: time.Now(), rungs: [2][]int{{0, 1}, {0}}, playhead: playhead.New(300*time.Millisecond, true), reports: map[int][]time.Duration{}}
	s.running.Go(func() {
		defer socket.Close()
		_ = client.Watch(s.ctx, conn, client.Options{Broadcast: "live", Feedback: true}, v) // the tests look at the server's side
	})
	return func() { conn.Close(0, "") }
}

func TestTheThrottleSlowsOnlyTheSessionThatHasItsKey(t *testing.T) {
	simulate(t, withThrottle(), func(s *sim) {
		s.watchFrom(s.network.ClientSocket(), "first."+throttleKey)
		s.watchFrom(s.network.ClientSocket(), "first") // labels are public, so anyone can take one
		s.sleepUntil(10 * time.Second)
		top := s.session().Decision.Video
		if api := get(s.server, "/api/sessions?viewer=first").Body.String(); strings.Contains(api, throttleKey) || strings.Count(api, `"canThrottle":true`) != 1 {
			s.Errorf("the API says %s", api)
		}
		for _, key := range []string{"", "first", "first." + throttleKey} {
			if w := putThrottle(s.server, key, 400e3); w.Code != http.StatusNotFound {
				s.Errorf("the key %q got status %d", key, w.Code)
			}
		}
		for _, rate := range []any{-1, 1, "1e99", `"fast"`, 1 << 40} {
			if w := putThrottle(s.server, throttleKey, rate); w.Code != http.StatusBadRequest {
				s.Errorf("the rate %v got status %d", rate, w.Code)
			}
		}

		putThrottle(s.server, throttleKey, 400_000)
		s.sleepUntil(15 * time.Second)
		if all := s.server.Sessions(); all[0].Decision.Video == top || all[1].Decision.Video != top {
			s.Errorf("from %s, the throttled viewer went to %+v and the other to %+v", top, all[0].Decision, all[1].Decision)
		}
		if counts := putThrottle(s.server, throttleKey, 400_000).Body.String(); !strings.Contains(counts, "droppedPackets") || strings.Contains(counts, `Packets":0`) {
			s.Errorf("the counts are %s", counts)
		}
		putThrottle(s.server, throttleKey, 0)
		s.sleepUntil(35 * time.Second)
		if d := s.session().Decision; d.Video != top {
			s.Errorf("with the limit lifted: %+v", d)
		}
	})
}

func TestALimitEndsWithItsSession(t *testing.T) {
	simulate(t, withThrottle(), func(s *sim) {
		socket := s.network.ClientSocket()
		leave := s.watchFrom(socket, "."+throttleKey)
		s.sleepUntil(time.Second)
		putThrottle(s.server, throttleKey, 100_000)
		s.sleepUntil(3 * time.Second)
		limited := must(s.server.throttle.Limit(socket.LocalAddr(), 100_000))
		leave()
		s.sleepUntil(time.Minute)
		if fresh := must(s.server.throttle.Limit(socket.LocalAddr(), 100_000)); limited.Sent == 0 || fresh.Sent != 0 {
			s.Errorf("the address had %+v, and after the session has %+v", limited, fresh)
		}
	})
}

func TestWithoutTheOptionThereIsNoThrottle(t *testing.T) {
	c := withThrottle()
	c.config.Throttle = false
	simulate(t, c, func(s *sim) {
		socket := s.network.ClientSocket()
		s.watchFrom(socket, "."+throttleKey)
		s.sleepUntil(time.Second)
		if w := putThrottle(s.server, throttleKey, 100_000); w.Code != http.StatusNotFound || s.session().CanThrottle || s.server.throttled(socket) != socket {
			s.Errorf("status %d for %+v", w.Code, s.session())
		}
	})
}
