package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"
)

// inFirefox opens a page that embeds the demo, and returns a function that waits for the page's next status
// report.
func inFirefox(t *testing.T, addr string) (look func() view) {
	path := os.Getenv("FIREFOX")
	if path == "" {
		t.Skip("set FIREFOX to a Firefox to run it")
	}
	views := make(chan view)
	routes := http.NewServeMux()
	routes.HandleFunc("GET 127.0.0.1/{$}", func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, "<!doctype html>", strings.ReplaceAll(element("demo", ""), "SERVER", "http://"+addr), `<script type="module">`, probe,
			`setInterval(() => fetch('/view', { method: 'POST', body: JSON.stringify(look()) }), 250)</script>`)
	})
	routes.HandleFunc("POST /view", func(_ http.ResponseWriter, r *http.Request) {
		var v view
		if json.NewDecoder(r.Body).Decode(&v) == nil {
			select {
			case views <- v:
			default:
			}
		}
	})
	site := httptest.NewServer(routes)
	t.Cleanup(site.Close)

	// The test site is also Firefox's proxy, so that Firefox reaches no other host.
	profile, port := t.TempDir(), site.URL[strings.LastIndex(site.URL, ":")+1:]
	write(t, profile, "user.js", strings.ReplaceAll(`user_pref("media.autoplay.default", 0);
		user_pref("network.proxy.type", 1); user_pref("network.proxy.failover_direct", false); user_pref("network.proxy.allow_bypass", false);
		user_pref("network.proxy.http", "127.0.0.1"); user_pref("network.proxy.http_port", PORT);
		user_pref("network.proxy.ssl", "127.0.0.1"); user_pref("network.proxy.ssl_port", PORT);
		user_pref("network.connectivity-service.enabled", false); user_pref("network.trr.mode", 5);`, "PORT", port))
	firefox := exec.Command(path, "--headless", "--no-remote", "--profile", profile, site.URL)
	firefox.Env = append(os.Environ(), "HOME="+profile)
	check(t, firefox.Start())
	t.Cleanup(func() {
		_ = firefox.Process.Signal(os.Interrupt) // it may have ended
		_ = firefox.Wait()
		time.Sleep(time.Second) // for its helpers to let go of the profile
	})
	return func() view {
		select {
		case v := <-views:
			return v
		case <-time.After(waitTimeout):
			t.Fatal("Firefox does not answer")
			return view{}
		}
	}
}

func TestFirefoxPlaysAndComesBackAfterARestart(t *testing.T) {
	for name, args := range map[string][]string{"clear": nil, "cenc": {"--protect", "cenc"}, "cbcs": {"--protect", "cbcs"}} {
		t.Run(name, func(t *testing.T) {
			s := serve(t, args...)
			look := inFirefox(t, s.addr)
			plays := func() {
				from := look()
				eventually(t, "it plays live", func() (bool, any) {
					v := look()
					return v.Playing && v.Frames > from.Frames+150 && v.DelayMs < 1500 && s.session().Reports > 0, v
				})
				t.Logf("%+v", look())
			}
			plays()
			s.stop()
			s = serveAt(t, s.addr, args...)
			plays()
		})
	}
}
