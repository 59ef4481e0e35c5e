package e2e

import (
	"fmt"
	"math"
	"testing"
	"time"
)

// An outcome is how a viewer fared for a length of time.
type outcome struct {
	length         time.Duration
	frozen, silent time.Duration
	// busy is the frozen time that the machine caused, as the media was there. It is not part of frozen.
	busy   time.Duration
	frames int // shown
	// videoBytes arrived no more than playhead.MaxLate behind the playhead.
	videoBytes int
	// These are means.
	latency, target time.Duration
}

func (o outcome) perMinute(d time.Duration) float64 { return d.Seconds() / o.length.Minutes() }

func (o outcome) kbps() float64 { return float64(o.videoBytes) * 8 / 1000 / o.length.Seconds() }

func (o outcome) framesShare() float64 { return float64(o.frames) / float64(o.length/videoFrame) }

func (o outcome) String() string {
	text := fmt.Sprintf("frozen %4.1f s/min, silent %4.1f s/min, %3.0f%% of frames, %4.0f kbit/s, latency %4d ms, target %4d ms",
		o.perMinute(o.frozen), o.perMinute(o.silent), 100*o.framesShare(), o.kbps(), wholeMillis(o.latency), wholeMillis(o.target))
	if o.busy > 0 {
		text += fmt.Sprintf("; also frozen %.1f s/min with the media at hand", o.perMinute(o.busy))
	}
	return text
}

func wholeMillis(d time.Duration) int64 { return d.Round(time.Millisecond).Milliseconds() }

// A tolerance is how far a figure may be from Chromium's: a share of the larger figure, plus a fixed amount.
type tolerance struct {
	share                   float64
	perMinute, kbps, millis float64
}

var (
	// sameArrivals is for the model alone.
	sameArrivals = tolerance{share: 0.15, perMinute: 1, millis: 30}
	// sameLink is wider, because the server decides anew for each viewer.
	sameLink = tolerance{share: 0.25, perMinute: 2, kbps: 100, millis: 80}
)

func (l tolerance) check(t *testing.T, who string, got, chromium outcome) {
	t.Helper()
	compare := func(what string, got, want, fixed float64) {
		t.Helper()
		allowed := fixed + l.share*max(got, want)
		if math.Abs(got-want) > allowed {
			t.Errorf("%s: %s is %.1f, and in Chromium %.1f; they may differ by %.1f", who, what, got, want, allowed)
		}
	}
	compare("frozen s/min", got.perMinute(got.frozen), chromium.perMinute(chromium.frozen), l.perMinute)
	compare("silent s/min", got.perMinute(got.silent), chromium.perMinute(chromium.silent), l.perMinute)
	compare("kbit/s", got.kbps(), chromium.kbps(), l.kbps)
	compare("latency in ms", 1000*got.latency.Seconds(), 1000*chromium.latency.Seconds(), l.millis)
	compare("target in ms", 1000*got.target.Seconds(), 1000*chromium.target.Seconds(), l.millis)
}
