package delivery

import (
	"time"

	"github.com/playahead/playahead/internal/abr"
	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/transport"
	"github.com/playahead/playahead/mmf"
)

const (
	// decideInterval is the least time between decisions.
	decideInterval = 5 * time.Millisecond
	udpOverhead    = 28 // with IPv4
)

// A ladder is the sets of one kind, as the rungs that the controller chooses among.
type ladder interface {
	// refresh follows the sender's sets, and describes the rungs.
	refresh(sets []*switchingSet, into *abr.Ladder)
	choose(rung int, dropNow bool)
	// has reports whether the ladder decides on a set, and leads whether reports on the set speak for the ladder.
	has(*switchingSet) bool
	leads(*switchingSet) bool
	// name is that of the present choice, for the Status.
	name() string
}

// adaptive is the control that connects a session to an abr.Controller.
// Measurements go in, and decisions come out to the ladders, the pacer and the probe.
type adaptive struct {
	sender       *Sender
	controller   *abr.Controller
	video, audio ladder
	// switching says that renditions stand in for each other.
	switching  bool
	negotiated mmf.Capabilities
	direction  mmf.Capabilities
	// readBuffer completes a report with what it says of the subscriber's buffer.
	readBuffer func(d *abr.Report, newest *broadcast.Object, arrival time.Duration, gaps bool)

	pacer   pacer
	probe   probe
	sent    sendTracker
	packets []transport.Packet
	reports rateLimit

	state     abr.State
	decision  abr.Decision
	decidedAt time.Time
	abandoned bool
	// latency is the time from an object's publication until the subscriber plays it.
	latency time.Duration
}

func (s *Sender) adapt(negotiated, direction mmf.Capabilities, video, audio ladder) *adaptive {
	a := &adaptive{
		sender: s, controller: abr.New(s.config.Probing && s.endpoint.CanPad()), video: video, audio: audio,
		negotiated: negotiated, direction: direction, latency: defaultLatency,
	}
	a.probe = probe{sender: s, sent: &a.sent}
	s.control = a
	return a
}

func (a *adaptive) adapts(kind media.Kind) bool { return kind == media.Video || kind == media.Audio }

func (a *adaptive) switches(x, y *broadcast.Track) bool {
	return a.switching && x.Set != "" && x.Set == y.Set
}

func (a *adaptive) decide() {
	s := a.sender
	if s.since(a.decidedAt) < decideInterval {
		return
	}
	a.decidedAt = s.now()
	a.measurePath()
	a.measureSets()
	d := a.controller.Decide(s.endpoint.Elapsed(), a.state)
	a.decision = d
	a.video.choose(d.Video, d.DropVideo)
	a.audio.choose(d.Audio, false)
	if d.Video != a.state.Video.Rung || d.Audio != a.state.Audio.Rung {
		s.publishStatus()
		s.config.Observer.Decided(&s.status)
	}
	if d.StopProbe {
		a.probe.stop()
	} else if d.Probe.Size > 0 {
		a.probe.start(d.Probe)
	}
}

func (a *adaptive) measurePath() {
	e := a.sender.endpoint
	stats := e.Conn.Stats()
	a.state.Path = abr.Path{MinRTT: stats.MinRTT, SmoothedRTT: stats.SmoothedRTT, Window: stats.Window}
	a.packets = e.Conn.Resolved(a.packets)
	for i := range a.packets {
		p := &a.packets[i]
		a.controller.Packet(e.Clock(p.Resolved), e.Clock(p.Sent), p.Size+udpOverhead, p.Lost)
		a.sent.packet(p, func(bytes int, spread time.Duration) {
			a.controller.Delivered(e.Elapsed(), int(float64(bytes)*onTheWire), spread)
		})
	}
	if oldest := e.Conn.OldestInFlight(); !oldest.IsZero() {
		a.state.Path.OldestInFlight = e.Now.Sub(oldest)
	}
}

func (a *adaptive) measureSets() {
	state, sets := &a.state, a.sender.sets
	a.video.refresh(sets, &state.Video)
	a.audio.refresh(sets, &state.Audio)
	state.Other, state.Backlog = 0, 0
	state.Abandoned, a.abandoned = a.abandoned, false
	for _, set := range sets {
		if !a.video.has(set) && !a.audio.has(set) {
			state.Other += cost(set.chosen.track)
		} else if d := set.current; d != nil && !d.isStill() && !set.joining() && !set.shed {
			state.Backlog = max(state.Backlog, d.waited(a.sender.now())-set.headStart)
		}
	}
}

func (a *adaptive) describe(s *Status) {
	s.Decision = new(a.decision)
	s.Video, s.Audio = a.video.name(), a.audio.name()
	s.Keyframe = a.sent.keyframe
}
