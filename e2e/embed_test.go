package e2e

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

// embedded opens a page on another origin, in whose HTML SERVER stands for the server's.
func embedded(t testing.TB, s *server, html string, preludes ...string) *page {
	t.Helper()
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, "<!doctype html>", strings.ReplaceAll(html, "SERVER", "http://"+s.addr))
	}))
	t.Cleanup(site.Close)
	return open(t, site.URL, preludes...)
}

// element is the HTML that embeds a broadcast.
func element(name, attributes string) string {
	return `<script type="module" src="SERVER/playahead.js"></script>
		<playahead-player src="SERVER/watch/` + name + `" autoplay muted ` + attributes + `></playahead-player>`
}

func TestElementPlaysOnAnotherOriginOnceItHasAToken(t *testing.T) {
	t.Parallel()
	p := embedded(t, serve(t, "--protect", "cbcs", "--token-secret", tokenSecret), element("demo", "controls"))
	p.do(probe)
	p.fails("unauthorized", "token")
	p.do(fmt.Sprintf("element.src += '#token=' + %q", demoToken(t, "1h")))
	p.plays()
}

// Chromium has no ManagedMediaSource, so this test shows only that the player finds the API and prepares the
// element for it.
func TestManagedMediaSourceStandsInForMediaSource(t *testing.T) {
	t.Parallel()
	p := small(t, serve(t).addr, "", "globalThis.ManagedMediaSource = MediaSource; delete globalThis.MediaSource")
	p.plays()
	if !evaluate[bool](p, "video.disableRemotePlayback") {
		t.Error("remote playback is on, so an iPhone would not open the source")
	}
}

func TestHooksThatAreSetBeforeTheScriptLoadsAreKept(t *testing.T) {
	t.Parallel()
	p := embedded(t, serve(t, "--protect", "cenc"), element("demo", `id="early"`)+`<script>early.drm = { request() { globalThis.hooked = true } }</script>`)
	p.until("globalThis.hooked")
}

func TestElementPlaysOnInAnotherDocument(t *testing.T) {
	t.Parallel()
	p := small(t, serve(t).addr, "")
	p.plays()
	p.do("document.body.appendChild(document.createElement('iframe')).contentDocument.body.append(element)")
	p.plays()
	p.until("element.ownerDocument.defaultView.getComputedStyle(element).display === 'block'")
	p.raised()
}

func TestSeveralElementsShareAPageAndRemovingOneFreesIt(t *testing.T) {
	s := serve(t)
	// The third element is given its source before the script has loaded.
	p := embedded(t, s, element("demo", "")+element("demo", "")+`<playahead-player id="early" autoplay muted></playahead-player>
		<script>early.src = 'SERVER/watch/demo'</script>`, noteInstances)
	p.do(`globalThis.all = () => [...document.querySelectorAll('playahead-player')];
		for (const { player } of all()) player.pin('video', 'video-216p')`)
	allPlay := func(count int) {
		t.Helper()
		p.do("globalThis.from = Date.now() / 1000")
		eventually(t, "every element plays", func() (bool, any) {
			playing := evaluate[int](p, "all().filter((e) => e.currentTime > from && e.videoHeight > 0 && !e.paused).length")
			return playing == count && len(s.sessions()) == count, playing
		})
	}
	allPlay(3)
	if p.footprint().wasmKB == 0 {
		t.Fatal("the WASM is not being measured")
	}
	p.do("all()[0].remove()")
	allPlay(2)
	p.do("for (const element of all()) element.remove()")
	eventually(t, "the sessions and the WASM are gone", func() (bool, any) {
		left := p.footprint()
		return len(s.sessions()) == 0 && left.wasmKB == 0, left
	})
}
