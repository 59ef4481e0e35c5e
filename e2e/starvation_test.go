package e2e

import (
	_ "embed"
	"fmt"
	"testing"
)

//go:embed starve.js
var starve string

// clearAndEncrypted runs a test on a server of each kind, side by side. The test returns its page.
func clearAndEncrypted(t *testing.T, test func(*testing.T, *server) *page) {
	for name, args := range map[string][]string{"clear": nil, "encrypted": {"--protect", "cbcs"}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			if encrypted := test(t, serve(t, args...)).look().Encrypted; encrypted != (args != nil) {
				t.Errorf("the element has a CDM: %v", encrypted)
			}
		})
	}
}

// watchStarved opens a page whose video streams the test can mistreat, and waits until it plays steadily.
func watchStarved(t *testing.T, s *server, name string, latencyMs float64) *page {
	t.Helper()
	p := watch(t, s.addr, fmt.Sprintf("%s&latency=%v", name, latencyMs), starve)
	p.settlesAt(latencyMs)
	eventually(t, "the video streams are known", func() (bool, any) { return evaluate[bool](p, "videoFound()"), nil })
	p.playsFor(1.5) // Chromium locks onto the frame rate, which is the hard case
	p.mark()
	return p
}

func (p *page) treatVideo(treatment string) { p.do(fmt.Sprintf("treatment = %q", treatment)) }

// Each treatment lasts longer than the 3 s for which Chromium tolerates a video track without data.
func TestSoundGoesOnWhateverBecomesOfTheVideo(t *testing.T) {
	clearAndEncrypted(t, func(t *testing.T, s *server) *page {
		p := watchStarved(t, s, "demo?video=video-216p&audio=audio-opus-6k", 800)

		p.treatVideo("none")
		frozen := p.await("the picture freezes", func(v view) bool { return v.VideoBufferMs == 0 && v.PictureAgeMs > 600 })
		picture := evaluate[string](p, "picture()")
		if v := p.playsFor(3.5); evaluate[string](p, "picture()") != picture || v.Frames > frozen.Frames+1 || v.VideoBufferMs > 0 {
			t.Errorf("without video, want the same picture and an empty video buffer: %+v, then %+v", frozen, v)
		}
		p.unbroken()

		for _, c := range []struct {
			treatment            string
			minFrames, maxFrames int
		}{
			{"late", 15, 100},
			{"cut", 6, 60},
			{"keyframes", 1, 20},
		} {
			p.treatVideo(c.treatment)
			to := p.playsFor(2) // until the group under way has been shown
			// A busy screen skips frames, so the minimum need not be reached in every period.
			eventually(t, fmt.Sprintf("%s: %d frames are shown in 2 s, with the buffer dry", c.treatment, c.minFrames), func() (bool, any) {
				from := to
				to = p.playsFor(2)
				frames := 2 * float64(to.Frames-from.Frames) / (to.Time - from.Time)
				if frames > float64(c.maxFrames) {
					t.Errorf("%s: want at most %d frames in 2 s: %+v, then %+v", c.treatment, c.maxFrames, from, to)
				}
				return frames >= float64(c.minFrames) && to.VideoRanDry > from.VideoRanDry, to
			})
			p.unbroken()
		}

		p.treatVideo("whole")
		p.await("the video buffer is back", func(v view) bool { return v.VideoBufferMs > 600 })
		p.plays()
		p.unbroken()
		return p
	})
}

func TestSoundStartsWithoutWaitingForAPicture(t *testing.T) {
	t.Parallel()
	// The receiver's outputs are the one place where the joining fetch's video is easy to tell apart.
	const withholdVideo = `{
		const { instantiate } = WebAssembly;
		globalThis.withheld = true;
		WebAssembly.instantiate = async (...args) => {
			const { exports } = await instantiate(...args);
			const set = () => new Float64Array(exports.memory.buffer, exports.result(), 3)[2];
			const receiver_next = (handle) => {
				const kind = exports.receiver_next(handle);
				return withheld && kind === 3 && set() === 1 ? receiver_next(handle) : kind;
			};
			return { exports: { ...exports, receiver_next } };
		};
	}`
	p := watch(t, serve(t, "--protect", "cenc").addr, "demo?video=video-216p", withholdVideo)
	p.await("sound plays alone", func(v view) bool { return v.Playing && v.AudioBytes > 0 && v.Frames == 0 })
	p.do("withheld = false")
	p.plays()
}
