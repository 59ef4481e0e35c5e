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
	"github.com/playahead/playahead/internal/sim"
)

const throttleKey = "key-of-the-first-viewer"

func putThrottle(s *Server, key string, rate any) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	body := strings.NewReader(fmt.Sprintf(`{"key":%q,"rateBps":%v}`, key, rate))
	s.routes().ServeHTTP(w, httptest.NewRequest(http.MethodPut, "/api/throttle", body))
	return w
}

var twoRungs = sim.Setup{Link: sim.Wide, Video: []int{200e3, 1500e3}, Audio: []int{24e3}}

// watchFrom watches the whole ladder from a socket, until leave is called.
func (s *simulation) watchFrom(socket net.PacketConn, viewer string) (leave func()) {
	conn, err := s.Via.Dial(s.Ctx, s.Host, s.Address+"/moq?viewer="+viewer, socket)
	if err != nil {
		s.Fatal(err)
	}
	v := s.NewViewer([]int{0, 1}, []int{0})
	s.Go(func() {
		defer socket.Close()
		_ = client.Watch(s.Ctx, conn, client.Options{Broadcast: "live", Feedback: true}, v) // The tests look at the server's side.
	})
	return func() { conn.Close(0, "") }
}

func TestTheThrottleSlowsOnlyTheSessionThatHasItsKey(t *testing.T) {
	simulate(t, twoRungs, Config{Throttle: true}, func(s *simulation) {
		s.watchFrom(s.Network.ClientSocket(), "first."+throttleKey)
		s.watchFrom(s.Network.ClientSocket(), "first") // Labels are public, so anyone can use the same label.
		s.SleepUntil(10 * time.Second)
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
		s.SleepUntil(15 * time.Second)
		if all := s.server.Sessions(); all[0].Decision.Video == top || all[1].Decision.Video != top {
			s.Errorf("from %s, the throttled viewer went to %+v and the other to %+v", top, all[0].Decision, all[1].Decision)
		}
		if counts := putThrottle(s.server, throttleKey, 400_000).Body.String(); !strings.Contains(counts, "droppedPackets") || strings.Contains(counts, `Packets":0`) {
			s.Errorf("the counts are %s", counts)
		}
		putThrottle(s.server, throttleKey, 0)
		s.SleepUntil(35 * time.Second)
		if d := s.session().Decision; d.Video != top {
			s.Errorf("with the limit lifted: %+v", d)
		}
	})
}

func TestALimitEndsWithItsSession(t *testing.T) {
	simulate(t, twoRungs, Config{Throttle: true}, func(s *simulation) {
		socket := s.Network.ClientSocket()
		leave := s.watchFrom(socket, "."+throttleKey)
		s.SleepUntil(time.Second)
		putThrottle(s.server, throttleKey, 100_000)
		s.SleepUntil(3 * time.Second)
		limited := must(s.server.throttle.Limit(socket.LocalAddr(), 100_000))
		leave()
		s.SleepUntil(time.Minute)
		if fresh := must(s.server.throttle.Limit(socket.LocalAddr(), 100_000)); limited.Sent == 0 || fresh.Sent != 0 {
			s.Errorf("the address had %+v, and after the session has %+v", limited, fresh)
		}
	})
}

func TestWithoutTheOptionThereIsNoThrottle(t *testing.T) {
	simulate(t, twoRungs, Config{}, func(s *simulation) {
		socket := s.Network.ClientSocket()
		s.watchFrom(socket, "."+throttleKey)
		s.SleepUntil(time.Second)
		if w := putThrottle(s.server, throttleKey, 100_000); w.Code != http.StatusNotFound || s.session().CanThrottle || s.server.throttled(socket) != socket {
			s.Errorf("status %d for %+v", w.Code, s.session())
		}
	})
}
