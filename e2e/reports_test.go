package e2e

import "testing"

// blockPage keeps the page's thread busy for 700 ms of every second. That is longer than any timeout for an object.
const blockPage = `globalThis.blocker = setInterval(() => {
	for (const end = performance.now() + 700; performance.now() < end; );
}, 1000)`

// The server has one rendition and a deep buffer to fill, so it has no reason to give up a group.
func TestSlowObjectsAreNotCountedAsLost(t *testing.T) {
	t.Parallel()
	s := serve(t)
	p := watch(t, s.addr, "demo?video=video-216p&audio=audio-opus-24k&latency=3000")
	wantNoLoss := func(when string) {
		t.Helper()
		onPage, atServer := evaluate[int](p, "player.stats.audio.lostObjects + player.stats.video.lostObjects"), 0
		for _, track := range s.session().Feedback {
			atServer += track.Lost
		}
		if onPage+atServer > 0 {
			t.Errorf("%s, the page counts %d objects as lost, and the server %d", when, onPage, atServer)
		}
	}
	p.plays()
	wantNoLoss("after the start")
	p.do(blockPage)
	p.playsFor(3)
	p.do("clearInterval(blocker)")
	p.playsFor(1.5)
	wantNoLoss("after the page was busy")
}
