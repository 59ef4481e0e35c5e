package server

import (
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"slices"
	"testing"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/playahead/playahead/internal/sim/netsim"
)

var threeRungs = []int{200e3, 600e3, 1500e3}

func TestAudioClimbsOnAFastLink(t *testing.T) {
	eachSeed(t, setup{link: netsim.Conditions{Rate: 5 * mbit}, audio: opusLadder}, func(s *trial) {
		v := s.watch(nil, ladder(1, 3), withMMF)
		s.sleepUntil(12 * time.Second)
		always(s, "time to 64k", v.reached(audioSet, 64e3, 0), 10*time.Second)
		always(s, "silence", v.stats().Silent, 0)
	})
}

func TestAudioSettlesOnTheLowestRungAt50kbit(t *testing.T) {
	eachSeed(t, setup{link: netsim.Conditions{Rate: 50 * kbit}, audio: opusLadder}, func(s *trial) {
		v := s.watch(nil, ladder(1, 3), withMMF)
		const settled = 30 * time.Second
		s.sleepUntil(settled)
		before := v.stats().Silent
		s.sleepUntil(settled + 5*time.Minute)
		always(s, "time to 6k", v.reached(audioSet, 6e3, 0), settled)
		always(s, "bitrate once settled", v.seen(audioSet, settled)[0].bitrate, 6e3)
		always(s, "switches in 5 minutes", v.switches(settled), 0)
		always(s, "silence in 5 minutes", v.stats().Silent-before, 0)
	})
}

func TestVideoClimbsFromTheLowestRungOnAFastLink(t *testing.T) {
	for name, mode := range map[string]feedbackMode{"with reports": withMMF, "without": silentMMF} {
		t.Run(name, func(t *testing.T) {
			eachSeed(t, setup{link: netsim.Conditions{Rate: 10 * mbit}, video: []int{200e3, 600e3, 1500e3, 3e6}, audio: opusLadder}, func(s *trial) {
				v := s.watch(ladder(0, 4), ladder(1, 3), mode)
				s.sleepUntil(12 * time.Second)
				always(s, "time to the top", v.reached(videoSet, 3e6, 0), 10*time.Second)
				always(s, "frozen", v.stats().Frozen, 0)
			})
		})
	}
}

func TestVideoFollowsALinkThatHalvesAndRecovers(t *testing.T) {
	eachSeed(t, setup{link: netsim.Conditions{Rate: 4 * mbit}, video: []int{1500e3, 3e6}, audio: []int{24e3}}, func(s *trial) {
		const fall, rise = 15 * time.Second, 30 * time.Second
		v := s.watch(ladder(1, 2), []int{0}, withMMF)
		s.sleepUntil(fall)
		before := v.stats()
		if g := v.seen(videoSet, fall-time.Second); len(g) == 0 || g[0].bitrate != 3e6 {
			s.Errorf("before the fall the viewer gets %+v", g)
		}
		s.network.SetRate(2 * mbit)
		s.sleepUntil(rise)
		s.network.SetRate(4 * mbit)
		s.sleepUntil(rise + 17*time.Second)
		always(s, "time to go down", v.reached(videoSet, 1500e3, fall), 2*time.Second)
		typically(s, "frozen", v.stats().Frozen-before.Frozen, 500*time.Millisecond)
		always(s, "silence", v.stats().Silent, 0)
		always(s, "time to go up", v.reached(videoSet, 3e6, rise), 15*time.Second)
	})
}

func TestAudioSurvivesAFallTo150kbitAndVideoReturns(t *testing.T) {
	eachSeed(t, setup{link: netsim.Conditions{Rate: 3 * mbit}, video: threeRungs, audio: opusLadder}, func(s *trial) {
		const fall, rise = 10 * time.Second, 30 * time.Second
		v := s.watch(ladder(2, 3), ladder(1, 3), withMMF)
		s.sleepUntil(fall)
		s.network.SetRate(150 * kbit)
		s.sleepUntil(rise)
		s.network.SetRate(3 * mbit)
		s.sleepUntil(rise + 30*time.Second)
		// The audio that the fall itself drops takes about 450 ms to be repaired, of
		// which the buffer covers 300. The median is too near the target to test for it.
		aiming(s, "silence", v.stats().Silent, 200*time.Millisecond, 300*time.Millisecond)
		back := slices.IndexFunc(v.seen(videoSet, rise), func(g groupSeen) bool { return g.frames == 30 })
		if back < 0 {
			s.Fatal("video did not return")
		}
		always(s, "time to video", v.seen(videoSet, rise)[back].at-rise, 30*time.Second)
	})
}

func TestVideoReturnsFromSoundAlone(t *testing.T) {
	eachSeed(t, setup{link: netsim.Conditions{Rate: 1200 * kbit}, video: threeRungs, audio: opusLadder}, func(s *trial) {
		const rise = 25 * time.Second
		v := s.watch(ladder(1, 3), ladder(1, 3), withMMF)
		s.sleepUntil(5 * time.Second)
		s.network.SetRate(45 * kbit)
		if s.sleepUntil(rise); s.session().Decision.Video != "off" {
			s.Errorf("at 45 kbit/s the decision is %+v", s.session().Decision)
		}
		s.network.SetRate(10 * mbit)
		s.sleepUntil(rise + 40*time.Second)
		always(s, "time to the top", v.reached(videoSet, 1500e3, rise), 40*time.Second)
	})
}

func TestLinkAtARungsBoundaryDoesNotFlap(t *testing.T) {
	// The middle rung costs 715 kbit/s on the wire with its audio, and going up to it takes 1.03 Mbit/s.
	for _, rate := range []float64{700 * kbit, 730 * kbit, 780 * kbit, 1030 * kbit} {
		t.Run(fmt.Sprint(rate), func(t *testing.T) {
			eachSeed(t, setup{link: netsim.Conditions{Rate: rate}, video: threeRungs, audio: opusLadder}, func(s *trial) {
				v := s.watch(ladder(1, 3), ladder(1, 3), withMMF)
				s.sleepUntil(2 * time.Minute)
				always(s, "switches in 2 minutes", v.switches(0), 4)
			})
		})
	}
}

func TestRandomLossAndJitterAreNotCongestion(t *testing.T) {
	for name, link := range map[string]netsim.Conditions{
		"loss":   {Rate: 5 * mbit, Loss: 0.01},
		"jitter": {Rate: 5 * mbit, Jitter: 30 * time.Millisecond},
		"both":   {Rate: 5 * mbit, Loss: 0.01, Jitter: 30 * time.Millisecond},
	} {
		t.Run(name, func(t *testing.T) {
			eachSeed(t, setup{link: link, video: threeRungs, audio: opusLadder}, func(s *trial) {
				v := s.watch(ladder(1, 3), ladder(1, 3), withMMF)
				s.sleepUntil(3 * time.Minute)
				if link.Loss > 0 {
					typically(s, "switches in 3 minutes", v.switches(0), 6)
				} else {
					always(s, "switches in 3 minutes", v.switches(0), 6)
				}
				always(s, "stalled share", v.stats().Stalled.Seconds()/180, 0.01)
			})
		})
	}
}

func TestAPathThatStandsStillForAMomentKeepsItsRendition(t *testing.T) {
	eachSeed(t, setup{link: netsim.Conditions{Rate: 10 * mbit}, video: threeRungs, audio: opusLadder}, func(s *trial) {
		v := s.watch(ladder(2, 3), ladder(2, 3), withMMF)
		for range 10 {
			time.Sleep(3100 * time.Millisecond)
			s.network.Pause(150 * time.Millisecond)
		}
		typically(s, "switches", v.switches(0), 0)
		always(s, "stalled", v.stats().Stalled, 0)
	})
}

func TestADeepQueueIsNotFilled(t *testing.T) {
	for _, rate := range []float64{1200 * kbit, 2 * mbit} {
		t.Run(fmt.Sprint(rate), func(t *testing.T) {
			eachSeed(t, setup{link: netsim.Conditions{Rate: rate, Queue: 500 * time.Millisecond}, video: threeRungs, audio: opusLadder}, func(s *trial) {
				v := s.watch(ladder(2, 3), ladder(1, 3), withMMF)
				s.sleepUntil(10 * time.Second)
				var rtts []time.Duration
				for ; s.elapsed() < time.Minute; time.Sleep(7 * time.Millisecond) {
					rtts = append(rtts, 50*time.Millisecond+s.network.QueueDelay())
				}
				slices.Sort(rtts)
				always(s, "p95 round trip", rtts[len(rtts)*95/100], 150*time.Millisecond)
				if g := v.seen(videoSet, 58*time.Second); len(g) == 0 || g[0].bitrate < 600e3 {
					s.Errorf("the queue is empty because the viewer gets only %+v", g)
				}
			})
		})
	}
}

// bulkFlow sends as fast as QUIC allows, the same way as the media, and counts what arrives.
func (s *sim) bulkFlow() (received func() uint64) {
	from, to := s.network.ServerSocket(), s.network.ClientSocket()
	certificate, _ := s.server.certificate.Get()
	listener, err := quic.Listen(to, &tls.Config{Certificates: []tls.Certificate{*certificate}, NextProtos: []string{"bulk"}}, nil)
	if err != nil {
		s.Fatal(err)
	}
	sender, err := quic.Dial(s.ctx, from, to.LocalAddr(), &tls.Config{InsecureSkipVerify: true, NextProtos: []string{"bulk"}}, nil)
	if err != nil {
		s.Fatal(err)
	}
	sink, err := listener.Accept(s.ctx)
	if err != nil {
		s.Fatal(err)
	}
	s.running.Go(func() {
		for stream, err := sender.OpenUniStream(); err == nil; {
			_, err = stream.Write(payload)
		}
	})
	s.running.Go(func() {
		if stream, err := sink.AcceptUniStream(s.ctx); err == nil {
			_, _ = io.Copy(io.Discard, stream)
		}
	})
	context.AfterFunc(s.ctx, func() {
		_, _ = sender.CloseWithError(0, ""), sink.CloseWithError(0, "")
		_, _, _ = listener.Close(), from.Close(), to.Close()
	})
	return func() uint64 { return sink.ConnectionStats().BytesReceived }
}

func TestABulkFlowDoesNotStarveTheViewer(t *testing.T) {
	eachSeed(t, setup{link: netsim.Conditions{Rate: 4 * mbit}, video: threeRungs, audio: opusLadder}, func(s *trial) {
		v := s.watch(ladder(1, 3), ladder(1, 3), withMMF)
		s.sleepUntil(5 * time.Second)
		received := s.bulkFlow()
		s.sleepUntil(65 * time.Second)
		if rate := float64(received()) * 8 / 60; rate < 1.5*mbit {
			s.Errorf("the bulk flow got only %.0f bit/s", rate)
		}
		typically(s, "silence", v.stats().Silent, 0)
		typically(s, "frozen share", v.stats().Frozen.Seconds()/65, 0.05)
	})
}

func TestFeedbackAndProbingStayWithinTheirBudgets(t *testing.T) {
	eachSeed(t, setup{link: netsim.Conditions{Rate: 2200 * kbit}, video: threeRungs, audio: []int{24e3}}, func(s *trial) {
		v := s.watch(ladder(1, 3), []int{0}, withMMF)
		s.sleepUntil(time.Minute)
		padding := s.session().PaddingBytes
		v.mu.Lock()
		defer v.mu.Unlock()
		share := float64(padding) / float64(v.sampleBytes[videoSet]+v.sampleBytes[audioSet])
		if always(s, "padding share", share, 0.1); share < 0.05 {
			s.Errorf("padding is only %.3f of the media", share)
		}
		always(s, "feedback bytes per 50 ms", float64(v.reportBytes)/1200, 99)
		for track, times := range v.reports {
			for i := 20; i < len(times); i++ {
				if times[i]-times[i-20] < time.Second {
					s.Fatalf("track %d has more than 20 reports in the second before %v", track, times[i])
				}
			}
		}
	})
}
