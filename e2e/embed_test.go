package e2e

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"strings"
	"testing"
)

// embedded opens a page on another origin, in whose HTML SERVER stands for the server's.
func embedded(t testing.TB, s *server, html string) *page {
	t.Helper()
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, "<!doctype html>", strings.ReplaceAll(html, "SERVER", "http://"+s.addr))
	}))
	t.Cleanup(site.Close)
	return open(t, site.URL)
}

func TestElementPlaysOnAnotherOriginOnceItHasAToken(t *testing.T) {
	const secret = "0123456789abcdef0123456789abcdef"
	token, err := exec.Command(binary, "token", "--token-secret", secret, "demo").Output()
	check(t, err)
	p := embedded(t, serve(t, "--protect", "cbcs", "--token-secret", secret), `
		<script type="module" src="SERVER/playahead.js"></script>
		<playahead-player src="SERVER/watch/demo" autoplay muted controls></playahead-player>`)
	p.do(probe)
	v := p.await("the page says why", func(v view) bool { return v.Message != "" })
	if t.Log(v.Message); v.ErrorCode != "unauthorized" {
		t.Errorf("the error is %s", v.ErrorCode)
	}
	p.do(fmt.Sprintf("element.src += '#token=' + %q", strings.TrimSpace(string(token))))
	p.plays()
}

func TestPlayerPlaysOnTheEmbeddersVideo(t *testing.T) {
	p := embedded(t, serve(t), `<video width="320"></video>
		<script type="module">
			import { Player } from 'SERVER/playahead.js';
			globalThis.video = document.querySelector('video');
			new Player(video).load('SERVER/watch/demo');
			globalThis.started = video.play();
		</script>`)
	p.do("started")
	eventually(t, "frames advance", func() (bool, any) {
		frames := evaluate[int](p, "video.getVideoPlaybackQuality().totalVideoFrames")
		return frames > 45, frames
	})
}
