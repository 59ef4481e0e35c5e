package client

import (
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/playahead/playahead/internal/sim/netsim"
)

var anyFingerprint = strings.Repeat("ab", 32)

func TestAURLGivesTheServerTheNamespaceAndTheToken(t *testing.T) {
	for address, want := range map[string]string{
		"http://localhost:4443/watch/demo":                         `localhost:4443 /moq "demo" [] flag`,
		"https://localhost/watch/a/b%20c/?latency=1#x=1&token=t.u": `localhost:443 /moq "a/b c" [] t.u`,
		"http://[::1]/watch/demo#token=":                           `[::1]:80 /moq "demo" [] flag`,
		"moqt://localhost/moq?k=1#msf:a.2fb--catalog":              `localhost:443 /moq?k=1 "" ["a/b"] flag`,
		"moqt://localhost:1/moq#msf:a-b--catalog&token=t.u":        `localhost:1 /moq "" ["a" "b"] t.u`,
	} {
		target, err := Locate(t.Context(), address+"\n", "flag", strings.Repeat("AB:", 31)+"AB")
		if err != nil {
			t.Fatal(err)
		}
		o := target.Options
		if got := fmt.Sprintf("%s %s %q %q %s", target.Address, target.Path, o.Broadcast, []string(o.Namespace), o.Token); got != want || len(target.Fingerprint) != 32 {
			t.Errorf("%s: got %s", address, got)
		}
	}
}

func TestWhatCannotBeLocatedIsExplainedWithoutItsToken(t *testing.T) {
	serve := func(start func(http.Handler) *httptest.Server, status int, body string) string {
		s := start(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { http.Error(w, body, status) }))
		t.Cleanup(s.Close)
		return s.Listener.Addr().String()
	}
	plain, secure := serve(httptest.NewServer, http.StatusOK, "<html>"), serve(httptest.NewTLSServer, http.StatusNotFound, "")
	gone := httptest.NewServer(nil)
	gone.Close()
	for address, want := range map[string]string{
		"demo#":                                         "give a watch URL",
		"http://localhost/demo#":                        "give a watch URL",
		"http://localhost/watch/%zz#":                   "give a watch URL",
		"moqt://localhost#":                             "must end in #msf:",
		"moqt://localhost#msf:a--video":                 "must name the catalog",
		"moqt://localhost#msf:a--catalog&fingerprint=1": "64 hex digits",
		gone.URL + "/watch/a#":                          "nothing is listening on " + gone.Listener.Addr().String(),
		"http://" + plain + "/watch/a#":                 "does not look like a Playahead server",
		"https://" + plain + "/watch/a#":                "start the URL with http://",
		"http://" + secure + "/watch/a#":                "start the URL with https://",
		"https://" + secure + "/watch/a#":               "with --fingerprint",
	} {
		if _, err := Locate(t.Context(), address+"&token=SECRET", "", ""); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "SECRET") {
			t.Errorf("%s: got %v, want %q", address, err, want)
		}
	}
	if _, err := Locate(t.Context(), "moqt://localhost#msf:a--catalog", "", "abcd"); err == nil || !strings.Contains(err.Error(), "64 hex digits") {
		t.Errorf("a short fingerprint: %v", err)
	}
}

func TestBlockedUDPIsNamedWithItsPort(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		network := netsim.New(1, netsim.Conditions{Rate: 1e6, Queue: time.Second})
		deaf, socket := network.ServerSocket(), network.ClientSocket()
		target, err := Locate(t.Context(), "http://"+deaf.LocalAddr().String()+"/watch/a", "", anyFingerprint)
		if err != nil {
			t.Fatal(err)
		}
		target.Socket = func() net.PacketConn { return socket }
		if _, err := target.Dial(t.Context()); err == nil || !strings.Contains(err.Error(), fmt.Sprint("UDP port ", deaf.LocalAddr().(*net.UDPAddr).Port)) {
			t.Errorf("got %v", err)
		}
		deaf.Close()
		socket.Close()
		network.Close()
		time.Sleep(time.Minute) // QUIC's last timers
	})
}

func FuzzParseTarget(f *testing.F) {
	f.Add("https://localhost/watch/a/b#token=t")
	f.Add("moqt://localhost/moq#msf:a--catalog&token=t")
	f.Fuzz(func(t *testing.T, address string) {
		if target, err := parseTarget(address); err == nil && target.Options.Broadcast == "" && target.Options.Namespace == nil {
			t.Errorf("%q names no broadcast", address)
		}
	})
}
