package sim

import (
	"slices"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/sim/netsim"
	"github.com/playahead/playahead/mmf"
)

func TestVideoClimbsOnEveryRoute(t *testing.T) {
	for name, via := range Routes {
		if via == (Route{}) {
			continue // as all the other adaptation tests
		}
		t.Run(name, func(t *testing.T) {
			eachSeed(t, Setup{Via: via, Link: netsim.Conditions{Rate: Mbit}, Video: FourRungs, Audio: OpusLadder}, func(s *trial) {
				const rise = 3 * time.Second
				v := s.Watch(Ladder(0, 4), Ladder(1, 3), WithMMF)
				s.SleepUntil(rise)
				before := v.Stats().Frozen
				s.Network.SetRate(10 * Mbit)
				s.SleepUntil(rise + 12*time.Second)
				always(s, "time to the top", v.Reached(VideoSet, slices.Max(FourRungs), rise), 10*time.Second)
				always(s, "frozen", v.Stats().Frozen-before, 0)
				if got := s.Status(); got.PaddingBytes == 0 || Reports(got) < 100 {
					s.Errorf("no probes or no reports: %+v", got)
				}
			})
		})
	}
}

func TestADraft16ViewerThatTakesNoPaddingClimbsOnKeyframesAlone(t *testing.T) {
	eachSeed(t, Setup{Via: Route{Draft: wire.Draft16}, Link: netsim.Conditions{Rate: 10 * Mbit}, Video: ThreeRungs, Audio: OpusLadder}, func(s *trial) {
		p, began := s.NewPeer(wire.Setup{Feedback: uint64(mmf.OutputFeedback)}), s.Elapsed()
		var top *Call
		for _, name := range []string{LowVideo, MidVideo, "video-540p"} {
			top = p.Send(&wire.Subscribe{Track: LiveTrack(name)}, Filter(wire.Filter{Type: wire.NextGroupStart}))
		}
		for len(top.Objects) == 0 && s.Elapsed() < time.Minute {
			p.Run(100 * time.Millisecond)
		}
		always(s, "time to the top", s.Elapsed()-began, 20*time.Second)
		always(s, "padding", s.Status().PaddingBytes, 0)
	})
}
