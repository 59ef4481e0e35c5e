package sim

import (
	"os"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/sim/netsim"
	"github.com/playahead/playahead/internal/testkit/sharedtest"
)

// A viewing is one viewer's time on a recorded link.
type viewing struct {
	recording string
	// The viewer stays for length, or until the recording's end.
	length time.Duration
	seed   uint64
	path   path
	viewer
}

// A path is what a recording leaves open about a link.
type path struct {
	rtt        time.Duration
	queueBytes int
	uplink     float64
}

var paths = map[string]path{
	"usual": {50 * time.Millisecond, 250e3, 1000 * Mbit},
	"near":  {20 * time.Millisecond, 1e6, 2 * Mbit},
	"far":   {120 * time.Millisecond, 60e3, 500 * Kbit},
}

// A viewer is what is compared: the renditions that are offered, and how they are asked for and played.
type viewer struct {
	// only is the bitrate of the broadcast's one rendition. Without it there are FourRungs.
	only   int
	mode   FeedbackMode
	gop    int64
	target time.Duration
}

// A result is how a viewing went.
type result struct {
	// share is the bitrate of the video that was played, over the best that the link had room for second by second.
	bitrate, share float64
	// These are for each minute. The picture or the sound may be what is frozen.
	frozen, outOfSync, switches float64
	latency                     time.Duration
	groups                      []GroupSeen
	rates                       []float64 // of the link, for each second
}

func readRecording(t *testing.T, name string) netsim.Recording {
	file, err := os.Open(sharedtest.Path(t, "traces", name+".gz"))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	recording, err := netsim.ReadRecording(file)
	if err != nil {
		t.Fatal(err)
	}
	return recording
}

// bestRung is the highest bitrate that fits a link together with its headers and the lowest audio.
func bestRung(rate float64) (best float64) {
	for _, bitrate := range FourRungs {
		if float64(bitrate)*1.06+40*Kbit <= rate {
			best = float64(bitrate)
		}
	}
	return best
}

func (v viewing) play(t *testing.T) (r result) {
	recording := readRecording(t, v.recording)
	length := min(v.length, recording.Length().Truncate(time.Second))
	setup := Setup{
		Seed: v.seed, Video: FourRungs, Audio: OpusLadder, GOP: v.gop, Quiet: *allLinks,
		Link: netsim.Conditions{Recording: recording, QueueBytes: v.path.queueBytes, RTT: v.path.rtt, Rate: v.path.uplink},
	}
	video, audio := Ladder(1, len(FourRungs)), Ladder(1, len(OpusLadder))
	if v.only > 0 {
		setup.Video, video, audio = []int{v.only}, []int{0}, audio[:1]
	}
	Run(t, setup, func(s *Sim) {
		s.Target = v.target
		watcher := s.Watch(video, audio, v.mode)
		s.Start = time.Now()
		began, best := s.Network.Elapsed(), 0.0
		for at := time.Duration(0); at < length; at += time.Second {
			rate := recording.Rate(began+at, began+at+time.Second)
			r.rates = append(r.rates, rate)
			best += bestRung(rate) / length.Seconds()
		}
		s.SleepUntil(length)
		stats, minutes := watcher.Stats(), length.Minutes()
		r.frozen, r.outOfSync = stats.Stalled.Seconds()/minutes, stats.OutOfSync.Seconds()/minutes
		r.switches, r.latency = float64(watcher.Switches(0))/minutes, stats.Latency
		r.groups = watcher.Seen(VideoSet, 0)
		watcher.Change(func() { r.bitrate = float64(watcher.SampleBytes[VideoSet]) * 8 / length.Seconds() })
		r.share = r.bitrate / best
	})
	return r
}
