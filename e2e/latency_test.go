package e2e

import (
	_ "embed"
	"encoding/base64"
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
)

//go:embed screen.js
var screen string

type shownFrame struct {
	Number    int     `json:"number"` // -1 if it is protected
	MediaTime float64 `json:"mediaTime"`
	UnixMs    float64 `json:"unixMs"`
}

// numberProtected numbers frames by their media times, from a screenshot of one of them. It pauses the page.
func (p *page) numberProtected(frames []shownFrame) {
	p.do("video.pause(); new Promise((resolve) => setTimeout(resolve, 300))")
	picture, err := chromedp.Run(p.ctx, chromedp.Screenshot(chromedp.CSS("playahead-player")))
	check(p.t, err)
	number := evaluate[int](p, fmt.Sprintf("numberOnScreenshot(%q)", base64.StdEncoding.EncodeToString(picture)))
	paused := evaluate[shownFrame](p, "shown.at(-1)")
	for i, f := range frames {
		back := int(math.Round((paused.MediaTime - f.MediaTime) * cameraRate))
		frames[i].Number = (number - back%cameraFrames + cameraFrames) % cameraFrames
	}
}

func quantile(values []float64, q float64) float64 {
	return slices.Sorted(slices.Values(values))[int(q*float64(len(values)-1))]
}

// BenchmarkLatency measures from the start of a frame at the camera to its display, for 30 s with the sound on.
func BenchmarkLatency(b *testing.B) {
	for _, c := range []struct {
		name, attribute string
		limitMs         float64
	}{{"auto", "", 200}, {"120", `latency="120"`, 135}} {
		b.Run(c.name+"/clear", func(b *testing.B) { measureLatency(b, serve(b), c.attribute, c.limitMs) })
		b.Run(c.name+"/encrypted", func(b *testing.B) { measureLatency(b, serve(b, "--protect", "cbcs"), c.attribute, c.limitMs) })
	}
}

func measureLatency(b *testing.B, s *server, attribute string, limitMs float64) {
	cam := film(b, s)
	time.Sleep(time.Second) // so that the viewer joins a broadcast under way
	p := embedded(b, s, element("cam", attribute))
	p.do(probe + screen)
	began := time.Now()
	isClear := !p.await("playback starts", func(v view) bool { return v.Playing && v.Frames > 2 }).Encrypted
	if isClear {
		p.do("void listen()")
	}
	eventually(b, "the target is reached", func() (bool, any) {
		excess := evaluate[float64](p, "player.stats.latencyMs - player.stats.targetLatencyMs")
		return excess < 5, excess
	})
	figures := map[string]float64{"s-to-target": time.Since(began).Seconds()}
	p.do("mark(); shown = []")
	time.Sleep(30 * time.Second)
	v, frames := p.look(), evaluate[[]shownFrame](p, "shown")
	if isClear {
		heard := evaluate[map[string]float64](p, "heard")
		if heard["seconds"] < 30 {
			b.Errorf("too little sound was heard: %v", heard)
		}
		figures["cents"], figures["clicks"] = heard["cents"], heard["clicks"]
	} else {
		p.numberProtected(frames)
	}
	var ages []float64
	for _, f := range frames {
		ages = append(ages, cam.age(f.Number, f.UnixMs))
	}
	figures["ms-median"], figures["ms-p95"], figures["frames"] = quantile(ages, 0.5), quantile(ages, 0.95), float64(len(frames))
	figures["stalls"], figures["ms-hung"] = float64(v.Waits), v.HungMs-50
	report(b, figures)
	if figures["ms-median"] > limitMs || v.Waits+v.Seeks > 0 {
		b.Errorf("want at most %v ms and no stall, got %v", limitMs, figures)
	}
}

func report(b *testing.B, figures map[string]float64) {
	b.ReportMetric(0, "ns/op")
	for unit, value := range figures {
		b.ReportMetric(value, unit)
	}
}
