package sim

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

func TestAudioClimbsOnAFastLink(t *testing.T) {
	eachSeed(t, Setup{Link: netsim.Conditions{Rate: 5 * Mbit}, Audio: OpusLadder}, func(s *trial) {
		v := s.Watch(nil, Ladder(1, 3), WithMMF)
		s.SleepUntil(12 * time.Second)
		always(s, "time to 64k", v.Reached(AudioSet, 64e3, 0), 10*time.Second)
		always(s, "silence", v.Stats().Silent, 0)
	})
}

func TestAudioSettlesOnTheLowestRungAt50kbit(t *testing.T) {
	eachSeed(t, Setup{Link: netsim.Conditions{Rate: 50 * Kbit}, Audio: OpusLadder}, func(s *trial) {
		v := s.Watch(nil, Ladder(1, 3), WithMMF)
		const settled = 30 * time.Second
		s.SleepUntil(settled)
		before := v.Stats().Silent
		s.SleepUntil(settled + 5*time.Minute)
		always(s, "time to 6k", v.Reached(AudioSet, 6e3, 0), settled)
		always(s, "bitrate once settled", v.Seen(AudioSet, settled)[0].Bitrate, 6e3)
		always(s, "switches in 5 minutes", v.Switches(settled), 0)
		always(s, "silence in 5 minutes", v.Stats().Silent-before, 0)
	})
}

func TestVideoClimbsFromTheLowestRungOnAFastLink(t *testing.T) {
	for name, mode := range map[string]FeedbackMode{"with reports": WithMMF, "without": SilentMMF} {
		t.Run(name, func(t *testing.T) {
			eachSeed(t, Setup{Link: netsim.Conditions{Rate: 10 * Mbit}, Video: []int{200e3, 600e3, 1500e3, 3e6}, Audio: OpusLadder}, func(s *trial) {
				v := s.Watch(Ladder(0, 4), Ladder(1, 3), mode)
				s.SleepUntil(12 * time.Second)
				always(s, "time to the top", v.Reached(VideoSet, 3e6, 0), 10*time.Second)
				always(s, "frozen", v.Stats().Frozen, 0)
			})
		})
	}
}

func TestVideoFollowsALinkThatHalvesAndRecovers(t *testing.T) {
	eachSeed(t, Setup{Link: netsim.Conditions{Rate: 4 * Mbit}, Video: []int{1500e3, 3e6}, Audio: []int{24e3}}, func(s *trial) {
		const fall, rise = 15 * time.Second, 30 * time.Second
		v := s.Watch(Ladder(1, 2), []int{0}, WithMMF)
		s.SleepUntil(fall)
		before := v.Stats()
		if g := v.Seen(VideoSet, fall-time.Second); len(g) == 0 || g[0].Bitrate != 3e6 {
			s.Errorf("before the fall the viewer gets %+v", g)
		}
		s.Network.SetRate(2 * Mbit)
		s.SleepUntil(rise)
		s.Network.SetRate(4 * Mbit)
		s.SleepUntil(rise + 17*time.Second)
		always(s, "time to go down", v.Reached(VideoSet, 1500e3, fall), 2*time.Second)
		always(s, "frozen", v.Stats().Frozen-before.Frozen, 500*time.Millisecond)
		always(s, "silence", v.Stats().Silent, 0)
		always(s, "time to go up", v.Reached(VideoSet, 3e6, rise), 15*time.Second)
	})
}

func TestAudioSurvivesAFallTo150kbitAndVideoReturns(t *testing.T) {
	eachSeed(t, Setup{Link: netsim.Conditions{Rate: 3 * Mbit}, Video: ThreeRungs, Audio: OpusLadder}, func(s *trial) {
		const fall, rise = 10 * time.Second, 30 * time.Second
		v := s.Watch(Ladder(2, 3), Ladder(1, 3), WithMMF)
		s.SleepUntil(fall)
		before := v.Stats().Silent
		s.Network.SetRate(150 * Kbit)
		s.SleepUntil(rise)
		s.Network.SetRate(3 * Mbit)
		s.SleepUntil(rise + 30*time.Second)
		// The audio that the fall itself drops takes about 500 ms to be repaired, of which Chromium's buffer covers 200.
		aiming(s, "silence", v.Stats().Silent-before, 200*time.Millisecond, 3*time.Second)
		back := slices.IndexFunc(v.Seen(VideoSet, rise), func(g GroupSeen) bool { return g.Frames == 30 })
		if back < 0 {
			s.Fatal("video did not return")
		}
		always(s, "time to video", v.Seen(VideoSet, rise)[back].At-rise, 30*time.Second)
	})
}

func TestVideoReturnsFromSoundAlone(t *testing.T) {
	eachSeed(t, Setup{Link: netsim.Conditions{Rate: 1200 * Kbit}, Video: ThreeRungs, Audio: OpusLadder}, func(s *trial) {
		const rise = 25 * time.Second
		v := s.Watch(Ladder(1, 3), Ladder(1, 3), WithMMF)
		s.SleepUntil(5 * time.Second)
		s.Network.SetRate(45 * Kbit)
		s.SleepUntil(rise)
		if s.Status().Video != "off" {
			s.Errorf("at 45 kbit/s the decision is %+v", s.Status().Decision)
		}
		s.Network.SetRate(10 * Mbit)
		s.SleepUntil(rise + 40*time.Second)
		always(s, "time to the top", v.Reached(VideoSet, 1500e3, rise), 40*time.Second)
	})
}

func TestLinkAtARungsBoundaryDoesNotFlap(t *testing.T) {
	// The middle rung costs 715 kbit/s on the wire with its audio, and going up to it takes 15% more.
	for _, rate := range []float64{700 * Kbit, 730 * Kbit, 780 * Kbit, 850 * Kbit, 1030 * Kbit} {
		t.Run(fmt.Sprint(rate), func(t *testing.T) {
			eachSeed(t, Setup{Link: netsim.Conditions{Rate: rate}, Video: ThreeRungs, Audio: OpusLadder}, func(s *trial) {
				v := s.Watch(Ladder(1, 3), Ladder(1, 3), WithMMF)
				s.SleepUntil(2 * time.Minute)
				always(s, "switches in 2 minutes", v.Switches(0), 4)
			})
		})
	}
}

func TestRandomLossAndJitterAreNotCongestion(t *testing.T) {
	for name, link := range map[string]netsim.Conditions{
		"loss":   {Rate: 5 * Mbit, Loss: 0.01},
		"jitter": {Rate: 5 * Mbit, Jitter: 30 * time.Millisecond},
		"both":   {Rate: 5 * Mbit, Loss: 0.01, Jitter: 30 * time.Millisecond},
	} {
		t.Run(name, func(t *testing.T) {
			eachSeed(t, Setup{Link: link, Video: ThreeRungs, Audio: OpusLadder}, func(s *trial) {
				v := s.Watch(Ladder(1, 3), Ladder(1, 3), WithMMF)
				s.SleepUntil(3 * time.Minute)
				if link.Loss > 0 && link.Jitter > 0 {
					// QUIC's window then lets through about what the top rendition costs.
					aiming(s, "switches in 3 minutes", v.Switches(0), 6, 18)
				} else {
					always(s, "switches in 3 minutes", v.Switches(0), 6)
				}
				always(s, "stalled share", v.Stats().Stalled.Seconds()/180, 0.01)
			})
		})
	}
}

func TestAPathThatStandsStillForAMomentKeepsItsRendition(t *testing.T) {
	eachSeed(t, Setup{Link: netsim.Conditions{Rate: 10 * Mbit}, Video: ThreeRungs, Audio: OpusLadder}, func(s *trial) {
		v := s.Watch(Ladder(2, 3), Ladder(2, 3), WithMMF)
		for range 10 {
			time.Sleep(3100 * time.Millisecond)
			s.Network.Pause(150 * time.Millisecond)
		}
		always(s, "switches", v.Switches(0), 0)
		always(s, "stalled", v.Stats().Stalled, 0)
	})
}

func TestADeepQueueIsNotFilled(t *testing.T) {
	for _, rate := range []float64{1200 * Kbit, 2 * Mbit} {
		t.Run(fmt.Sprint(rate), func(t *testing.T) {
			eachSeed(t, Setup{Link: netsim.Conditions{Rate: rate, Queue: 500 * time.Millisecond}, Video: ThreeRungs, Audio: OpusLadder}, func(s *trial) {
				v := s.Watch(Ladder(2, 3), Ladder(1, 3), WithMMF)
				s.SleepUntil(10 * time.Second)
				var rtts []time.Duration
				for ; s.Elapsed() < time.Minute; time.Sleep(7 * time.Millisecond) {
					rtts = append(rtts, 50*time.Millisecond+s.Network.QueueDelay())
				}
				slices.Sort(rtts)
				always(s, "p95 round trip", rtts[len(rtts)*95/100], 150*time.Millisecond)
				if g := v.Seen(VideoSet, 58*time.Second); len(g) == 0 || g[0].Bitrate < 600e3 {
					s.Errorf("the queue is empty because the viewer gets only %+v", g)
				}
			})
		})
	}
}

// bulkFlow sends as fast as QUIC allows, the same way as the media, and counts what arrives.
func (s *Sim) bulkFlow() (received func() uint64) {
	from, to := s.Network.ServerSocket(), s.Network.ClientSocket()
	certificate, _ := s.Server.Certificate.Get()
	listener, err := quic.Listen(to, &tls.Config{Certificates: []tls.Certificate{*certificate}, NextProtos: []string{"bulk"}}, nil)
	if err != nil {
		s.Fatal(err)
	}
	sender, err := quic.Dial(s.Ctx, from, to.LocalAddr(), &tls.Config{InsecureSkipVerify: true, NextProtos: []string{"bulk"}}, nil)
	if err != nil {
		s.Fatal(err)
	}
	sink, err := listener.Accept(s.Ctx)
	if err != nil {
		s.Fatal(err)
	}
	s.Go(func() {
		for stream, err := sender.OpenUniStream(); err == nil; {
			_, err = stream.Write(payload)
		}
	})
	s.Go(func() {
		if stream, err := sink.AcceptUniStream(s.Ctx); err == nil {
			_, _ = io.Copy(io.Discard, stream)
		}
	})
	context.AfterFunc(s.Ctx, func() {
		_, _ = sender.CloseWithError(0, ""), sink.CloseWithError(0, "")
		_, _, _ = listener.Close(), from.Close(), to.Close()
	})
	return func() uint64 { return sink.ConnectionStats().BytesReceived }
}

func TestABulkFlowDoesNotStarveTheViewer(t *testing.T) {
	eachSeed(t, Setup{Link: netsim.Conditions{Rate: 4 * Mbit}, Video: ThreeRungs, Audio: OpusLadder}, func(s *trial) {
		v := s.Watch(Ladder(1, 3), Ladder(1, 3), WithMMF)
		s.SleepUntil(5 * time.Second)
		received := s.bulkFlow()
		s.SleepUntil(65 * time.Second)
		if rate := float64(received()) * 8 / 60; rate < 1.5*Mbit {
			s.Errorf("the bulk flow got only %.0f bit/s", rate)
		}
		// An audio packet that the full queue drops comes again after 270 ms, of which Chromium's buffer covers 200.
		aiming(s, "silence", v.Stats().Silent, 0, 2*time.Second)
		aiming(s, "frozen share", v.Stats().Frozen.Seconds()/65, 0.05, 0.2)
	})
}

func TestFeedbackAndProbingStayWithinTheirBudgets(t *testing.T) {
	eachSeed(t, Setup{Link: netsim.Conditions{Rate: 1600 * Kbit}, Video: ThreeRungs, Audio: []int{24e3}}, func(s *trial) {
		v := s.Watch(Ladder(1, 3), []int{0}, WithMMF)
		s.SleepUntil(time.Minute)
		padding := s.Status().PaddingBytes
		v.mu.Lock()
		defer v.mu.Unlock()
		share := float64(padding) / float64(v.SampleBytes[VideoSet]+v.SampleBytes[AudioSet])
		always(s, "padding share", share, 0.1)
		if share < 0.05 {
			s.Errorf("padding is only %.3f of the media", share)
		}
		always(s, "feedback bytes per 50 ms", float64(v.ReportBytes)/1200, 99)
		for track, times := range v.Reports {
			for i := 20; i < len(times); i++ {
				if times[i]-times[i-20] < time.Second {
					s.Fatalf("track %d has more than 20 reports in the second before %v", track, times[i])
				}
			}
		}
	})
}

func TestVideoWithoutAudioKeepsItsRateAfterAnOutageAndOnALongerPath(t *testing.T) {
	for name, change := range map[string]func(*netsim.Network){
		"outage": func(n *netsim.Network) {
			n.SetLoss(1)
			time.Sleep(700 * time.Millisecond)
			n.SetLoss(0)
		},
		"longer path": func(n *netsim.Network) { n.SetRTT(200 * time.Millisecond) },
	} {
		t.Run(name, func(t *testing.T) {
			link := netsim.Conditions{Rate: 2500 * Kbit, RTT: 20 * time.Millisecond}
			eachSeed(t, Setup{Link: link, Video: []int{1500e3}}, func(s *trial) {
				v := s.Watch([]int{0}, nil, WithMMF)
				s.SleepUntil(5 * time.Second)
				change(s.Network)
				s.SleepUntil(25 * time.Second)
				v.WantWhole(s.Sim, VideoSet, 1500e3, 10*time.Second)
			})
		})
	}
}
