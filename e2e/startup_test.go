package e2e

import (
	"fmt"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
)

// firstFrame runs before the page's scripts. It notes when the first frame is on screen, and when playback begins.
const firstFrame = `{
	const { promise, resolve } = Promise.withResolvers();
	globalThis.started = promise;
	const { createElement } = document;
	document.createElement = (name) => {
		const element = createElement.call(document, name);
		if (name === 'video') resolve(Promise.all([
			new Promise((shown) => element.requestVideoFrameCallback((_, frame) => shown(frame.expectedDisplayTime))),
			new Promise((moving) => element.addEventListener('playing', (event) => moving(event.timeStamp))),
		]));
		return element;
	};
}`

// BenchmarkStartup opens the demo page with an empty cache and no connection, at points spread over a group.
func BenchmarkStartup(b *testing.B) {
	b.Run("loopback", func(b *testing.B) {
		if ms := measureStartup(b, serve(b).addr); ms > 400 {
			b.Errorf("want the first frame within 400 ms, got %.0f", ms)
		}
	})
	b.Run("encrypted", func(b *testing.B) { measureStartup(b, serve(b, "--protect", "cbcs").addr) })
	b.Run("50ms", func(b *testing.B) { measureStartup(b, distant(b, serve(b), 50*time.Millisecond)) })
}

func measureStartup(b *testing.B, addr string) (medianMs float64) {
	const joins = 11
	var shown, moving []float64
	for i := range joins {
		p := openBlank(b, []string{firstFrame}, chromedp.WithNewBrowserContext())
		time.Sleep(500 * time.Millisecond) // for the new window's own work to end
		joinAt := time.Now().Truncate(time.Second).Add(time.Duration(i) * time.Second / joins)
		time.Sleep((time.Until(joinAt) + time.Second) % time.Second)
		p.navigate(fmt.Sprintf("http://%s/watch/demo", addr))
		times := evaluate[[]float64](p, "started")
		shown, moving = append(shown, times[0]), append(moving, times[1])
		p.close()
	}
	report(b, map[string]float64{"ms-median": quantile(shown, 0.5), "ms-worst": quantile(shown, 1), "ms-to-playing": quantile(moving, 0.5)})
	return quantile(shown, 0.5)
}
