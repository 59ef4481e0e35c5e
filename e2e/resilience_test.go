package e2e

import (
	"os"
	"os/exec"
	"strings"
	"testing"
)

func TestBlockedUDPIsNamed(t *testing.T) {
	t.Parallel()
	path := forward(t, serve(t))
	path.cut(true)
	p := watch(t, path.addr, "demo")
	_, port, _ := strings.Cut(path.addr, ":")
	if v := p.await("the page says why", func(v view) bool { return v.Message != "" }); !strings.Contains(v.Message, "UDP port "+port) {
		t.Errorf("the page says %q", v.Message)
	}
	path.cut(false)
	p.plays()
}

func TestPlaybackResumesAfterAServerRestart(t *testing.T) {
	// Each run has a new certificate and, if it encrypts, a new key.
	clearAndEncrypted(t, func(t *testing.T, s *server) *page {
		p := watch(t, s.addr, "demo?video=video-216p")
		p.plays()
		s.stop()
		p.await("the page says that the server has gone", func(v view) bool { return v.Message != "" && !v.Playing })
		serveAt(t, s.addr, s.args...)
		p.plays()
		p.await("it is live again", func(v view) bool { return v.Message == "" && v.DelayMs < 1000 })
		return p
	})
}

func TestPauseStopsDeliveryAndPlayRejoinsLive(t *testing.T) {
	t.Parallel()
	s := serve(t)
	p := watch(t, s.addr, "demo?latency=300&video=video-216p")
	p.plays()
	p.do("element.pause()")
	s.await("nothing is subscribed", func(now session) bool {
		return len(ofKind(now.Tracks, "video"))+len(ofKind(now.Tracks, "audio")) == 0
	})
	p.do("element.play()")
	p.await("it is live again", func(v view) bool { return v.DelayMs < 600 })
	p.plays()
}

func TestHiddenTabGetsOnlyWhatCanBeHeard(t *testing.T) {
	t.Parallel()
	s := serve(t)
	p := watch(t, s.addr, "demo?latency=1000&video=video-216p")
	p.plays()
	p.mark()
	p.minimize(true)
	s.await("only the sound is subscribed", func(now session) bool {
		return len(ofKind(now.Tracks, "video")) == 0 && len(ofKind(now.Tracks, "audio")) > 0
	})
	p.playsFor(1)
	p.unbroken()
	p.do("element.muted = true")
	s.await("nothing is subscribed", func(now session) bool { return len(ofKind(now.Tracks, "audio")) == 0 })
	p.minimize(false)
	p.await("it is live again", func(v view) bool { return v.DelayMs < 1300 })
	p.plays()
}

func TestOldMediaIsTrimmedWhateverTheViewersClockSays(t *testing.T) {
	t.Parallel()
	const wrongClock = `{ const now = Date.now; Date.now = () => now() - 3600e3 }`
	p := watch(t, serve(t).addr, "demo?latency=1000&video=video-216p", wrongClock)
	p.settlesAt(1000)
	p.mark()
	p.await("media piles up behind the playhead", func(v view) bool { return v.BehindMs > 6500 })
	p.await("it is trimmed", func(v view) bool { return v.BehindMs < 6000 })
	p.plays()
	p.unbroken()
}

func TestHomePageListsTheBroadcasts(t *testing.T) {
	t.Parallel()
	p := open(t, "http://"+serve(t).addr)
	eventually(t, "the demo is linked", func() (bool, any) {
		return evaluate[bool](p, `document.querySelector('li a[href="/watch/demo"]') !== null`), p.text("main")
	})
}

func TestAViewerOfAFullServerIsToldSoAndGetsTheNextSeat(t *testing.T) {
	t.Parallel()
	s := serve(t, "--max-viewers", "1")
	seated := exec.CommandContext(t.Context(), binary, "load", "http://"+s.addr+"/watch/demo", "--viewers", "1", "--duration", "1m")
	check(t, seated.Start())
	s.await("the seat is taken", func(now session) bool { return len(now.Sending) > 0 })
	p := watch(t, s.addr, "demo")
	if v := p.await("the page says why", func(v view) bool { return v.Message != "" }); v.ErrorCode != "busy" || !strings.Contains(v.Message, "all the viewers") {
		t.Errorf("the error is %s: %s", v.ErrorCode, v.Message)
	}
	check(t, seated.Process.Signal(os.Interrupt))
	_ = seated.Wait() // it may have had no time to measure
	p.plays()
}
