package e2e

import (
	"context"
	_ "embed"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	cdpbrowser "github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/media"
	cdppage "github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
)

//go:embed probe.js
var probe string

// densePixels has the small window claim a device scale factor of 2, so that the player subscribes to 720p. A real
// factor would give the software compositor four times the work.
const densePixels = `{
	const real = Object.getOwnPropertyDescriptor(globalThis, 'devicePixelRatio');
	globalThis.useRealPixelRatio = () => Object.defineProperty(globalThis, 'devicePixelRatio', real);
	globalThis.devicePixelRatio = 2;
}`

// A page is a browser window. An uncaught exception or a breach of the CSP in it fails the test.
type page struct {
	t       testing.TB
	ctx     context.Context
	close   func()
	excused bool // a break in playback
}

// A view is what probe.js sees.
type view struct {
	// Since the last mark.
	Waits         int     `json:"waits"`
	WaitedMs      float64 `json:"waitedMs"`
	Seeks         int     `json:"seeks"`
	Resets        int     `json:"resets"`
	StepsBack     int     `json:"stepsBack"`
	VideoRanDry   int     `json:"videoRanDry"` // samples, 50 ms apart, with no video ahead
	LowestSoundMs float64 `json:"lowestSoundMs"`
	LeastAheadMs  float64 `json:"leastAheadMs"`
	MostAheadMs   float64 `json:"mostAheadMs"`
	HungMs        float64 `json:"hungMs"`        // the longest gap between two runs of a 50 ms timer
	LongestStepMs float64 `json:"longestStepMs"` // of media time, between two frames on screen

	Frames        int     `json:"frames"`
	DecodedFrames int     `json:"decodedFrames"`
	AudioBytes    int     `json:"audioBytes"`
	Height        int     `json:"height"`
	Time          float64 `json:"time"`
	PictureAgeMs  float64 `json:"pictureAgeMs"`
	AheadMs       float64 `json:"aheadMs"`
	BehindMs      float64 `json:"behindMs"`
	DelayMs       float64 `json:"delayMs"`
	Playing       bool    `json:"playing"`
	Rate          float64 `json:"rate"`
	Encrypted     bool    `json:"encrypted"`
	VideoBufferMs float64 `json:"videoBufferMs"`
	ErrorCode     string  `json:"errorCode"`
	Fatal         bool    `json:"fatal"`
	Message       string  `json:"message"`
}

// open loads a URL in a new window. The preludes run before the page's own scripts.
func open(t testing.TB, url string, preludes ...string) *page {
	t.Helper()
	p := openBlank(t, preludes)
	p.navigate(url)
	return p
}

func (p *page) navigate(url string) { check(p.t, chromedp.Do(p.ctx, chromedp.Navigate(url))) }

func openBlank(t testing.TB, preludes []string, options ...chromedp.ContextOption) *page {
	t.Helper()
	ctx, closeWindow := chromedp.NewContext(browser, options...)
	p, console := &page{t: t, ctx: ctx}, chromedp.Console(ctx)
	var reading sync.WaitGroup
	reading.Go(func() {
		for m, err := range console {
			if err != nil {
				return
			}
			t.Log("console:", m)
			if m.IsException() || m.Source == "security" {
				t.Fail()
			}
		}
	})
	p.close = sync.OnceFunc(func() {
		defer func() { closeWindow(); reading.Wait() }()
		if dir := os.Getenv("PLAYAHEAD_SCREENSHOTS"); dir != "" {
			p.screenshot(filepath.Join(dir, strings.ReplaceAll(t.Name(), "/", "-")+".png"))
		}
	})
	t.Cleanup(p.close)
	logUnderflows(ctx, t, &reading)
	for _, prelude := range append([]string{densePixels}, preludes...) {
		_, err := chromedp.Call(ctx, cdppage.AddScriptToEvaluateOnNewDocument, cdppage.AddScriptToEvaluateOnNewDocumentParams{Source: prelude})
		check(t, err)
	}
	// A small window spares the software compositor.
	check(t, chromedp.Do(ctx, chromedp.EmulateViewport(400, 640)))
	return p
}

// logUnderflows says which track ran dry, and why, which the element's events do not.
func logUnderflows(ctx context.Context, t testing.TB, reading *sync.WaitGroup) {
	batches := chromedp.Events(ctx, media.PlayerEventsAdded)
	reading.Go(func() {
		for batch, err := range batches {
			if err != nil {
				return
			}
			for _, event := range batch.Events {
				if strings.Contains(event.Value, "UNDERFLOW") {
					t.Log("Chromium:", event.Value)
				}
			}
		}
	})
	_, err := chromedp.Call(ctx, media.Enable, cdp.Empty{})
	check(t, err)
}

// watch opens a broadcast's page, with the sound on. The name may have a query.
func watch(t testing.TB, addr, name string, preludes ...string) *page {
	t.Helper()
	p := open(t, "http://"+addr+"/watch/"+name, preludes...)
	p.do(probe)
	return p
}

func (p *page) screenshot(path string) {
	picture, err := chromedp.Run(p.ctx, chromedp.FullScreenshot(100))
	check(p.t, err)
	check(p.t, os.WriteFile(path, picture, 0o644))
}

func evaluate[T any](p *page, script string) T {
	p.t.Helper()
	ctx, cancel := context.WithTimeout(p.ctx, waitTimeout)
	defer cancel()
	value, err := chromedp.Run(ctx, chromedp.Evaluate[T](script, chromedp.EvalAwaitPromise))
	check(p.t, err)
	return value
}

func (p *page) do(script string) {
	p.t.Helper()
	evaluate[chromedp.Void](p, script)
}

// until waits for a script's value to be truthy.
func (p *page) until(script string) {
	p.t.Helper()
	eventually(p.t, script, func() (bool, any) { return evaluate[bool](p, "Boolean("+script+")"), p.text("body") })
}

// says waits until an element's text contains a string.
func (p *page) says(selector, part string) {
	p.t.Helper()
	eventually(p.t, fmt.Sprintf("%s says %q", selector, part), func() (bool, any) {
		text := p.text(selector)
		return strings.Contains(text, part), text
	})
}

func (p *page) text(selector string) string {
	p.t.Helper()
	return evaluate[string](p, fmt.Sprintf("document.querySelector(%q).textContent", selector))
}

// choose picks from one of the page's menus.
func (p *page) choose(menu, value string) {
	p.t.Helper()
	p.do(fmt.Sprintf(`{ const menu = document.getElementById(%q); menu.value = %q; menu.dispatchEvent(new Event('change')) }`, menu, value))
}

func (p *page) look() view {
	p.t.Helper()
	return evaluate[view](p, "look()")
}

func (p *page) mark() { p.do("mark()") }

func (p *page) await(what string, condition func(view) bool) (v view) {
	p.t.Helper()
	eventually(p.t, what, func() (bool, any) {
		v = p.look()
		ok := condition(v)
		if !ok && v.Fatal {
			p.t.Fatalf("the player gave up before %s: %s", what, v.Message)
		}
		return ok, v
	})
	return v
}

// plays waits until new frames are shown in step with newly decoded sound.
func (p *page) plays() {
	p.t.Helper()
	from := p.await("playback starts", func(v view) bool { return v.Playing })
	p.await("frames advance and audio decodes", func(v view) bool {
		return v.Playing && v.Frames >= from.Frames+10 && v.AudioBytes > from.AudioBytes && math.Abs(v.PictureAgeMs) < 150
	})
}

// settlesAt waits until the page plays at normal speed with about that many milliseconds buffered.
func (p *page) settlesAt(ms float64) {
	p.t.Helper()
	p.await(fmt.Sprintf("the buffer settles at %v ms", ms), func(v view) bool { return v.settledAt(ms) })
}

func (v view) settledAt(ms float64) bool {
	return v.Playing && math.Abs(v.Rate-1) < 0.01 && v.Frames > 0 && math.Abs(v.AheadMs-ms) < 80
}

// playsFor waits until the playhead has moved on by some seconds.
func (p *page) playsFor(seconds float64) view {
	p.t.Helper()
	from := p.look()
	return p.await(fmt.Sprintf("%v s have played", seconds), func(v view) bool { return v.Time >= from.Time+seconds })
}

// unbroken checks that since the mark the sound has not stopped or jumped, nor the picture gone back or blank.
// On a busy machine a decoder can miss its turn for a moment. Running out of media costs 200 ms or more.
func (p *page) unbroken() {
	p.t.Helper()
	v := p.look()
	switch {
	case v.WaitedMs <= 100 && v.Seeks+v.Resets+v.StepsBack == 0:
	case v.HungMs > 300 && !p.excused:
		// Any player stalls if the machine stops running it. One such pause is excused, and the check starts again.
		p.t.Logf("the whole page hung: %+v", v)
		p.excused = true
		p.await("playback resumes", func(v view) bool { return v.Playing })
		p.mark()
	default:
		p.t.Errorf("playback was broken: %+v", v)
	}
}

// minimize hides the page, or shows it again.
func (p *page) minimize(hidden bool) {
	p.t.Helper()
	window, err := chromedp.Call(p.ctx, cdpbrowser.GetWindowForTarget, cdpbrowser.GetWindowForTargetParams{})
	check(p.t, err)
	bounds := &cdpbrowser.Bounds{WindowState: cdpbrowser.WindowStateNormal}
	if hidden {
		bounds.WindowState = cdpbrowser.WindowStateMinimized
	}
	_, err = chromedp.Call(p.ctx, cdpbrowser.SetWindowBounds, cdpbrowser.SetWindowBoundsParams{WindowID: window.WindowID, Bounds: bounds})
	check(p.t, err)
	eventually(p.t, "the page's visibility changes", func() (bool, any) { return evaluate[bool](p, "document.hidden") == hidden, nil })
}
