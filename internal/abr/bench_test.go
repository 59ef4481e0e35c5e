package abr

import (
	"math"
	"math/rand/v2"
	"time"
)

const (
	ms  = time.Millisecond
	rtt = 50 * ms
)

type benchPacket struct {
	sent, acked time.Duration
	lost        bool
}

// A bench sends the chosen video at 25 fps over a link with an endless queue, at the controller's pace.
type bench struct {
	*Controller
	now   time.Duration
	state State
	// rate and the others describe the link. It delivers nothing before pausedUntil.
	rate        float64
	jitter      time.Duration
	loseEvery   int
	pausedUntil time.Duration
	report      *Report // nil if none arrive

	random           *rand.Rand
	unsent           float64 // bytes
	sendAt, linkFree time.Duration
	inFlight         []benchPacket
	sent             int
	probes           []Probe
	mostQueued       time.Duration
}

func newBench(rate float64) *bench {
	return &bench{
		Controller: New(true), rate: rate, random: rand.New(rand.NewPCG(1, 2)),
		state: State{
			Path: Path{MinRTT: rtt, Window: 1e6}, Group: time.Second,
			Video: Ladder{Rungs: []Rung{{300e3, 40e3}, {1e6, 130e3}, {2e6, 260e3}}, Chosen: 1},
			Audio: Ladder{Rungs: []Rung{{Cost: 30e3}}},
		},
	}
}

// withSlack returns a healthy report of a viewer that can absorb so much delay.
func withSlack(slack time.Duration) *Report {
	return &Report{Leading: true, OnTime: 3, Playout: slack + reserve, HasTransit: true, HasPlayout: true}
}

func (b *bench) run(d time.Duration) {
	for end := b.now + d; b.now < end; {
		b.now += ms
		b.acknowledge()
		pace := b.Pace(b.now, &b.state)
		if b.now%time.Second == 0 {
			b.state.Video.Chosen = b.Choose(b.now, &b.state, 0).Video
			b.unsent = 0
		}
		if b.now%(40*ms) == 0 {
			b.unsent += b.state.cost(b.state.Chosen()) / 8 / 25
		}
		if pace.Probe.Size > 0 {
			b.probes = append(b.probes, pace.Probe)
			b.unsent += float64(max(pace.Probe.Size, 3*packetSize))
		}
		if b.report != nil && b.now%(100*ms) == 0 {
			b.Report(b.now, &b.state, *b.report)
		}
		b.sendAt = max(b.sendAt, b.now-ms)
		for ; b.unsent >= packetSize && pace.Room > 0 && b.sendAt <= b.now; pace.Room -= packetSize {
			b.send()
			b.sendAt += timeFor(packetSize, pace.Rate)
		}
	}
}

func (b *bench) send() {
	b.unsent -= packetSize
	b.sent++
	b.state.VideoSentAt = b.now
	b.linkFree = max(b.linkFree, b.now, b.pausedUntil) + timeFor(packetSize, b.rate)
	b.mostQueued = max(b.mostQueued, b.linkFree-b.now)
	acked := b.linkFree + rtt + time.Duration(b.random.Float64()*float64(b.jitter))
	if n := len(b.inFlight); n > 0 {
		acked = max(acked, b.inFlight[n-1].acked)
	}
	b.inFlight = append(b.inFlight, benchPacket{b.now, acked, b.loseEvery > 0 && b.sent%b.loseEvery == 0})
}

func (b *bench) acknowledge() {
	for ; len(b.inFlight) > 0 && b.inFlight[0].acked <= b.now; b.inFlight = b.inFlight[1:] {
		p := b.inFlight[0]
		b.Packet(p.acked, p.sent, packetSize, p.lost)
	}
	path := &b.state.Path
	path.InFlight, path.OldestInFlight = len(b.inFlight)*packetSize, 0
	if len(b.inFlight) > 0 {
		path.OldestInFlight = b.now - b.inFlight[0].sent
	}
}

func (b *bench) pause(d time.Duration) { b.pausedUntil = b.now + d }

func near(got, want, share float64) bool { return math.Abs(got/want-1) <= share }
