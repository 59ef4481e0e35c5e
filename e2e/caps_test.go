package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"
)

// ownVideo is a page that plays the demo in a video element of its own, which has no style.
const ownVideo = `<video autoplay muted></video><script type="module">
	import { Player } from 'SERVER/playahead.js';
	globalThis.video = document.querySelector('video');
	globalThis.player = new Player(video);
	player.load('SERVER/watch/demo');
</script>`

// capOf is a script that describes the player's cap.
const capOf = `[player.stats.videoCap?.reason, player.stats.videoCap?.highest.name].join(' ').trim()`

func (p *page) resize(width, height int64, scale float64) {
	check(p.t, chromedp.Do(p.ctx, chromedp.EmulateViewport(width, height, chromedp.EmulateScale(scale))))
}

// hasCap waits until the player states a cap, and the server has only the video subscriptions that the cap allows.
func (p *page) hasCap(s *server, want string, tracks ...string) {
	p.t.Helper()
	eventually(p.t, fmt.Sprintf("the cap is %q, with the tracks %v", want, tracks), func() (bool, any) {
		got, subscribed := evaluate[string](p, capOf), ofKind(s.session().Tracks, "video")
		slices.Sort(subscribed)
		return got == want && slices.Equal(subscribed, tracks), got + ": " + strings.Join(subscribed, " ")
	})
}

// asUser runs a script that needs a user's gesture.
func (p *page) asUser(script string) {
	p.t.Helper()
	gesture := func(params *runtime.EvaluateParams) { params.UserGesture = new(true) }
	_, err := chromedp.Run(p.ctx, chromedp.Evaluate[chromedp.Void](script, chromedp.EvalAwaitPromise, gesture))
	check(p.t, err)
}

var demoVideo = []string{"video-216p", "video-360p", "video-720p"}

func TestASmallElementIsSentOnlyThePixelsThatItCanShow(t *testing.T) {
	t.Parallel()
	s := serve(t)
	p := embedded(t, s, element("demo", `style="width: 320px"`), "useRealPixelRatio()")
	p.do(probe)
	p.hasCap(s, "size video-216p", demoVideo[:1]...)
	p.shows(216)

	p.resize(400, 640, 2)
	p.hasCap(s, "size video-360p", demoVideo[:2]...)
	p.do("player.pin('video', 'video-720p')")
	p.hasCap(s, "", demoVideo[2:]...)
	p.do("player.pin('video', null)")
	p.hasCap(s, "size video-360p", demoVideo[:2]...)

	p.asUser("element.requestFullscreen()")
	p.hasCap(s, "", demoVideo...)
	p.do("document.exitFullscreen()")
	p.hasCap(s, "size video-360p", demoVideo[:2]...)
	p.plays()
}

func TestAVideoWithoutASizeOfItsOwnIsNotCapped(t *testing.T) {
	t.Parallel()
	s := serve(t)
	p := embedded(t, s, ownVideo, "useRealPixelRatio()")
	p.until("globalThis.video?.videoWidth")
	p.hasCap(s, "", demoVideo...)
	for _, uncap := range []string{"video.style.display = 'none'", "video.remove()"} {
		p.do("video.style.cssText = 'max-width: 100%'; player.load(" + fmt.Sprintf("%q", "http://"+s.addr+"/watch/demo") + ")")
		p.hasCap(s, "size video-216p", demoVideo[:1]...)
		p.do(uncap)
		p.until("player.stats.videoCap === null")
	}
}

func TestThePictureInPictureWindowSetsTheCap(t *testing.T) {
	t.Parallel()
	s := serve(t)
	p := embedded(t, s, element("demo", `style="width: 40px"`), "useRealPixelRatio()")
	p.do(probe)
	p.resize(400, 640, 4)
	p.shows(216)
	p.hasCap(s, "size video-216p", demoVideo[:1]...)
	p.asUser("video.requestPictureInPicture().then((window) => { globalThis.floating = window })")
	p.until("floating.width * devicePixelRatio > 384")
	s.await("more renditions are subscribed", func(now session) bool { return len(ofKind(now.Tracks, "video")) > 1 })
}

func TestTheWatchPageOnADesktopStaysOnTheTopRendition(t *testing.T) {
	s := serve(t)
	p := openBlank(t, []string{"useRealPixelRatio()"})
	p.resize(1280, 720, 1)
	p.navigate("http://" + s.addr + "/watch/demo?latency=1000")
	p.do(probe)
	p.shows(720)
	p.playsFor(7)
	t.Log(evaluate[string](p, "(({ droppedVideoFrames: d, totalVideoFrames: n }) => `${d} of ${n} frames were dropped`)(video.getVideoPlaybackQuality())"))
	if got := evaluate[string](p, capOf); got != "" {
		t.Errorf("the cap is %q", got)
	}
}
