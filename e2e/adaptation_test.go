package e2e

import (
	"slices"
	"testing"
)

func (p *page) shows(height int) {
	p.t.Helper()
	p.await("the picture has the expected height", func(v view) bool { return v.Height == height && v.Playing })
}

func TestPinnedRenditionsChangeWithoutAGap(t *testing.T) {
	clearAndEncrypted(t, func(t *testing.T, s *server) *page {
		p := watch(t, s.addr, "demo?latency=1000&video=video-216p&audio=audio-opus-24k")
		p.settlesAt(1000)
		p.mark()
		for _, c := range []struct {
			video, audio, packaging, suffix string
			height                          int
		}{
			{"video-360p", "audio-opus-64k", "locmaf", "", 360},
			{"video-216p", "audio-opus-6k", "cmaf", ".cmaf", 216},
			{"video-360p", "audio-aac-64k", "locmaf-0.2", ".locmaf-0.2", 360},
		} {
			p.choose("video", c.video)
			p.choose("audio", c.audio)
			p.choose("packaging", c.packaging)
			s.await("only the pinned tracks are subscribed", func(now session) bool {
				return slices.Equal(ofKind(now.Tracks, "video"), []string{c.video + c.suffix}) &&
					slices.Equal(ofKind(now.Tracks, "audio"), []string{c.audio + c.suffix})
			})
			p.shows(c.height)
			p.plays()
			p.unbroken()
		}
		// The screen may skip frames on a busy machine, but the decoder must have been given every frame.
		if gaps := p.look().VideoRanDry; gaps > 0 {
			t.Errorf("the video buffer was empty %d times", gaps)
		}
		p.choose("video", "")
		s.await("the whole ladder is subscribed again", func(now session) bool { return len(ofKind(now.Tracks, "video")) == 3 })
		return p
	})
}

// The tests on a shaped link keep a second of buffer, because here the browser, the server and the link share
// the processor. The simulations hold the controller to its targets at 300 ms.

// watch embeds the demo, which spares the processor the watch page's charts.
func (f *forwarder) watch(t *testing.T) *page {
	p := embedded(t, &server{addr: f.addr}, element("demo", `latency="1000"`))
	p.do(probe)
	return p
}

func TestPictureStepsDownAndBackUpWithTheLink(t *testing.T) {
	clearAndEncrypted(t, func(t *testing.T, s *server) *page {
		path := forward(t, s)
		path.limit(4000)
		p := path.watch(t)
		p.settlesAt(1000)
		s.await("the top rendition is sent and shown", func(now session) bool {
			return slices.Contains(now.Sending, "video-720p") && p.look().Height == 720
		})
		p.mark()

		path.limit(1100)
		from := p.look()
		down := p.await("a lower rendition plays", func(v view) bool { return v.Height < 720 })
		p.playsFor(2)
		path.limit(4000)
		lifted := p.look()
		p.shows(720)
		p.plays()
		p.unbroken()
		v := p.look()
		t.Logf("down after %.1f s, frozen for at most %.0f ms, back up after %.1f s", down.Time-from.Time, v.LongestStepMs, v.Time-lifted.Time)
		return p
	})
}

func TestSoundOutlastsALinkTooShortForVideo(t *testing.T) {
	clearAndEncrypted(t, func(t *testing.T, s *server) *page {
		path := forward(t, s)
		path.limit(1200)
		p := path.watch(t)
		p.shows(360)
		p.settlesAt(1000)
		p.mark()

		path.limit(150)
		p.await("the picture freezes", func(v view) bool { return v.PictureAgeMs > 500 })
		p.playsFor(4)
		path.limit(4000)
		lifted := p.look()
		p.await("video is back at its full rate", func(v view) bool { return v.VideoBufferMs > 700 })
		p.plays()
		v := p.look()
		t.Logf("the sound's buffer fell to %.0f ms; video back after %.1f s", v.LowestSoundMs, v.Time-lifted.Time)
		p.unbroken()
		return p
	})
}
