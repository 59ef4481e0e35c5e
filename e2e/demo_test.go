package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
)

func (p *page) holds(what, script string) {
	p.t.Helper()
	eventually(p.t, what, func() (bool, any) { return evaluate[bool](p, "Boolean("+script+")"), script })
}

// requestsOnlyOwnOrigin checks that the page made requests only to its own server. A request that the Content Security
// Policy blocked has already failed the test.
func (p *page) requestsOnlyOwnOrigin() {
	p.t.Helper()
	requests := evaluate[[]string](p, `performance.getEntriesByType('resource').map(({ name }) => name.replace(location.origin, ''))`)
	for _, url := range requests {
		if !strings.HasPrefix(url, "/") {
			p.t.Errorf("the page asked for %s", url)
		}
	}
	if len(requests) == 0 {
		p.t.Error("no request was recorded")
	}
	if evaluate[bool](p, `document.documentElement.scrollWidth > innerWidth`) {
		p.t.Error("the page is wider than a phone")
	}
}

func TestThrottleWorksByKeyboardAndOutlastsAReconnect(t *testing.T) {
	s := serve(t)
	p := watch(t, s.addr, "demo")
	p.holds("the throttle is offered", `!document.querySelector('#throttle').hidden`)
	p.do(`document.querySelector('#rates :checked').focus()`)
	check(t, chromedp.Do(p.ctx, chromedp.KeyEvent(kb.ArrowLeft))) // round to the slowest
	// The server may back off before the queue overflows, so there need be no drops.
	p.holds("packets go through the queue", `/ of [1-9]\d+ packets/.test(document.querySelector('#throttle-note').textContent)`)
	p.says("#receiving", "Sound only")
	p.says("#decisions li", "Down to sound only")

	s.stop()
	p.says("#receiving", "Nothing")
	s = serveAt(t, s.addr)
	s.await("the new session is slow too", func(now session) bool {
		return strings.HasPrefix(now.Decision.Reason, "down") && now.EstimateBps < 100e3
	})

	check(t, chromedp.Do(p.ctx, chromedp.KeyEvent(kb.ArrowRight)))
	p.says("#throttle-note", "Choose a rate")
}

func TestWatchPageShowsTheLoopOfTheProtectedDemoAfterItsFirstFrame(t *testing.T) {
	s := serve(t, "--no-throttle")
	p := watch(t, s.addr, "demo-protected?latency=500", `
		customElements.whenDefined('playahead-player').then(() =>
			document.querySelector('playahead-player').addEventListener('loadeddata', () => { globalThis.loadedAt ??= performance.now() }))`)
	p.plays()
	if !p.look().Encrypted {
		t.Error("it played without a CDM")
	}
	p.says("#estimate", "bit/s")
	p.says("#objects", "arrived")
	p.says("#report-bytes", "bytes: ")
	p.says("#header-bars", "Sound, LOCMAF")
	p.says("#embed", fmt.Sprintf("src=\"http://%s/watch/demo-protected\"\n  autoplay muted controls latency=\"500\">", s.addr))
	p.holds("the other broadcast is offered", `document.querySelector('#others a[href="/watch/demo"]')`)
	p.holds("the throttle is not offered", `document.querySelector('#throttle').hidden`)
	p.holds("the charts came after the first frame, or after five seconds without one",
		`performance.getEntriesByName(location.origin + '/panel.js')[0].startTime >= Math.min(loadedAt, 5000)`)
	p.do(`document.querySelector('#buffer-chart').scrollIntoView()`)
	p.holds("the buffer is drawn in colour, which the axes are not", `(() => {
		const canvas = document.querySelector('#buffer-chart canvas');
		const { data } = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height);
		return data.some((red, i) => i % 4 === 0 && data[i + 3] > 200 && Math.abs(data[i + 2] - red) > 60);
	})()`)
	p.requestsOnlyOwnOrigin()
}
