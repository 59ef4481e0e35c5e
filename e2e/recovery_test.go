package e2e

import (
	_ "embed"
	"slices"
	"testing"
)

//go:embed tamper.js
var tamper string

// small embeds the demo's cheapest picture, and counts the error events in `errors`.
func small(t *testing.T, addr, attributes string, preludes ...string) *page {
	t.Helper()
	p := embedded(t, &server{addr: addr}, element("demo", attributes), preludes...)
	p.do(probe + `player.pin('video', 'video-216p');
		globalThis.errors = []; element.addEventListener('error', () => errors.push(element.error.code))`)
	return p
}

func (p *page) raised(want ...string) {
	p.t.Helper()
	if got := evaluate[[]string](p, "errors"); !slices.Equal(got, want) {
		p.t.Errorf("the errors were %v, want %v", got, want)
	}
}

// The second server has another certificate.
func TestGoAwayMovesToAnotherServerWithoutABreak(t *testing.T) {
	t.Parallel()
	first, second := serve(t), serve(t)
	path := forward(t, first)
	p := small(t, path.addr, `latency="1000"`)
	p.settlesAt(1000)
	p.mark()
	path.leadTo(second)
	first.stop()
	second.await("the viewer has come", func(now session) bool { return now.Reports > 0 })
	p.playsFor(2)
	p.plays()
	p.unbroken()
	p.raised()
}

func TestDeadPathIsGivenUpForANewOne(t *testing.T) {
	t.Parallel()
	path := forward(t, serve(t))
	p := small(t, path.addr, `latency="500"`)
	p.plays()
	path.forget()
	p.until("errors.length > 0")
	p.await("it is live again", func(v view) bool { return v.Message == "" && v.DelayMs < 1000 })
	p.plays()
	// QUIC would have taken 30 s.
	if v := p.look(); v.WaitedMs > 20000 {
		t.Errorf("it stood still for %.0f ms", v.WaitedMs)
	}
	p.raised("connection-lost")
}

func TestBlockedMainThreadIsSurvived(t *testing.T) {
	t.Parallel()
	const block = "for (const end = performance.now() + 300; performance.now() < end; );"
	p := small(t, serve(t).addr, `latency="1000"`)
	p.settlesAt(1000)
	p.mark()
	p.do(block)
	p.playsFor(1.5)
	if v := p.look(); v.WaitedMs > 100 && v.HungMs < 700 {
		t.Errorf("a block shorter than the buffer broke playback: %+v", v)
	}

	p.do("element.muted = true; element.removeAttribute('latency')")
	p.await("the target is near", func(v view) bool {
		return v.Playing && v.AheadMs < evaluate[float64](p, "player.stats.targetLatencyMs")+50
	})
	p.do(block)
	p.plays()
	if target := evaluate[float64](p, "player.stats.targetLatencyMs"); target < 250 || p.look().Resets > 0 {
		t.Errorf("want a higher target on the same source, got %v ms and %+v", target, p.look())
	}
	p.raised()
}

func TestCatalogDeltasAreFollowed(t *testing.T) {
	t.Parallel()
	p := small(t, serve(t).addr, `latency="1000"`, tamper)
	p.shows(216)
	p.do(`globalThis.low = catalog.tracks.filter(({ height }) => height === 216);
		deltas.push({ deltaUpdate: [{ op: 'remove', tracks: low.map(({ name }) => ({ name })) }] })`)
	p.await("another rendition plays", func(v view) bool { return v.Height > 216 && v.Playing })
	p.do("deltas.push({ deltaUpdate: [{ op: 'add', tracks: low }] })")
	p.shows(216)
	p.raised()
}

func TestDecodeErrorRestartsPlaybackUntilItIsHopeless(t *testing.T) {
	t.Parallel()
	p := small(t, serve(t, "--protect", "cenc").addr, "", tamper)
	p.plays()
	p.do("mark(); spoil = 1")
	p.await("the source is replaced", func(v view) bool { return v.Resets > 0 })
	p.plays()
	p.raised()
	p.do("spoil = Infinity")
	p.fails("decode", "cannot decode")
}
