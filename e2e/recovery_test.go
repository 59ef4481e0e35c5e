package e2e

import (
	_ "embed"
	"slices"
	"testing"
)

//go:embed tamper.js
var tamper string

// small embeds the demo's cheapest picture, and notes the error events in `errors` and `messages`.
func small(t *testing.T, addr, attributes string, preludes ...string) *page {
	t.Helper()
	p := embedded(t, &server{addr: addr}, element("demo", attributes), preludes...)
	p.do(probe + `player.pin('video', 'video-216p');
		globalThis.errors = []; globalThis.messages = [];
		element.addEventListener('error', () => { errors.push(element.error.code); messages.push(element.error.message) })`)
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
	// The player noticed the silence by itself. QUIC would have taken 30 s.
	if got := evaluate[string](p, "messages[0]"); got != "The server has stopped sending." {
		t.Errorf("the page said %q", got)
	}
	p.await("it is live again", func(v view) bool { return v.Message == "" && v.DelayMs < 1000 })
	p.plays()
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

func TestATrackIsTakenFromTheNamespaceThatTheCatalogNames(t *testing.T) {
	t.Parallel()
	// Their tracks have the same names. Only the guest's picture is square.
	s := serve(t, "host="+clip(t, "-an -c:v libx264 -g 30"), "guest/cam="+clip(t, "-an -s 180x180 -aspect 1 -c:v libx264 -g 30"))
	p := embedded(t, s, element("guest/cam", ""), tamper)
	p.do(probe)
	p.until("video.videoWidth === 180")
	p.do("globalThis.guest = catalog; element.src = element.src.replace('guest/cam', 'host')")
	p.until("video.videoWidth === 320")
	p.do(`mark(); deltas.push({ initDataList: guest.initDataList, deltaUpdate: [
		{ op: 'remove', tracks: catalog.tracks.map(({ name }) => ({ name })) },
		{ op: 'add', tracks: guest.tracks.map((track) => ({ ...track, namespace: 'guest/cam' })) },
	] })`)
	p.until("video.videoWidth === 180 && player.stats.video.rendition.name === 'guest/cam/video-180p'")
	from := p.look()
	p.await("the guest's picture moves", func(v view) bool { return v.Frames > from.Frames+10 && v.ErrorCode == "" })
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
