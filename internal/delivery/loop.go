package delivery

import (
	"slices"
	"time"

	"github.com/playahead/playahead/internal/abr"
	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/transport"
)

const (
	// decideInterval is the least time between decisions.
	decideInterval = 5 * time.Millisecond
	udpOverhead    = 28 // with IPv4
	// onTheWire converts a rate of stream bytes in full packets to the controller's unit.
	onTheWire = 1 + float64(broadcast.PacketOverhead)/broadcast.PacketPayload
)

// A loop connects an MMF session to its controller: measurements go in, and
// decisions come out to the lanes, the pacer and the probe.
type loop struct {
	viewer     *Viewer
	controller *abr.Controller
	packets    []transport.Packet
	sends      sends
	probe      probe

	// The lanes that adapt: the first asked for of each kind. Any others keep their first track.
	video, audio *lane
	uplink       *uplink // a publisher has this in their place
	state        abr.State
	decision     abr.Decision
	decidedAt    time.Time
	abandoned    bool
	// budget is the time from an object's publication until this viewer plays it.
	budget time.Duration
}

func newLoop(v *Viewer) *loop {
	return &loop{
		viewer: v, controller: abr.New(v.config.Probing && v.session.CanPad()),
		probe: probe{viewer: v}, budget: defaultBudget,
	}
}

// sendBudget is how long an object may wait here and still be on time.
func (l *loop) sendBudget() time.Duration {
	path := l.state.Path
	return max(l.budget-(path.SmoothedRTT-path.MinRTT/2), l.budget/4)
}

func (l *loop) decide() {
	v := l.viewer
	if l.findLanes(); v.now.Sub(l.decidedAt) < decideInterval {
		return
	}
	l.decidedAt = v.now
	l.measurePath()
	l.measureLanes()
	l.decision = l.controller.Decide(v.clock(v.now), l.state)
	if l.uplink != nil {
		l.uplink.video.choose(l.decision.Video)
		l.uplink.audio.choose(l.decision.Audio)
	}
	l.video.choose(l.decision.Video)
	l.audio.choose(l.decision.Audio)
	if l.decision.Video != l.state.Video.Rung || l.decision.Audio != l.state.Audio.Rung {
		v.publishStatus()
		v.config.Observer.Decided()
	}
	if l.decision.StopProbe {
		l.probe.stop()
	} else if l.decision.Probe.Size > 0 {
		l.probe.start(l.decision.Probe)
	}
}

func (l *loop) adaptsAsVideo(lane *lane) bool {
	return lane == l.video || l.uplink != nil && lane.kind == media.Video
}

func (l *loop) findLanes() {
	if l.uplink != nil {
		return
	}
	l.video, l.audio = l.firstLane(media.Video, l.video), l.firstLane(media.Audio, l.audio)
}

// firstLane goes by Request ID, as requests arrive in any order.
func (l *loop) firstLane(kind media.Kind, present *lane) (first *lane) {
	for _, lane := range l.viewer.lanes {
		if lane.kind == kind && (first == nil || lane.asked < first.asked) {
			first = lane
		}
	}
	if present != nil && present != first {
		present.reduced = 0 // no later decision will restore it
	}
	return first
}

func (l *loop) measurePath() {
	v, stats := l.viewer, l.viewer.conn.Stats()
	l.state.Path = abr.Path{MinRTT: stats.MinRTT, SmoothedRTT: stats.SmoothedRTT, Window: stats.Window}
	l.packets = v.conn.Resolved(l.packets)
	for i := range l.packets {
		p := &l.packets[i]
		l.controller.Packet(v.clock(p.Resolved), v.clock(p.Sent), p.Size+udpOverhead, p.Lost)
		l.sends.packet(p, func(bytes int, spread time.Duration) {
			l.controller.Delivered(v.clock(v.now), int(float64(bytes)*onTheWire), spread)
		})
	}
	if oldest := v.conn.OldestInFlight(); !oldest.IsZero() {
		l.state.Path.OldestInFlight = v.now.Sub(oldest)
	}
}

func (l *loop) measureLanes() {
	s := &l.state
	l.video.describe(&s.Video)
	l.audio.describe(&s.Audio)
	if u := l.uplink; u != nil {
		u.video.gather(l.viewer.lanes, media.Video)
		u.audio.gather(l.viewer.lanes, media.Audio)
		u.video.describe(&s.Video)
		u.audio.describe(&s.Audio)
	}
	s.Other, s.Backlog, s.Abandoned, l.abandoned = 0, 0, l.abandoned, false
	for _, lane := range l.viewer.lanes {
		if lane != l.video && lane != l.audio && (l.uplink == nil || lane.kind == "") {
			s.Other += lane.chosen.track.Rates().Cost
		} else if f := lane.flow; f != nil && f.end != 1 && !lane.joining() && !lane.isShed() {
			s.Backlog = max(s.Backlog, f.waited(l.viewer.now)-lane.headStart)
		}
	}
}

// describe fills in a ladder. A nil lane has an empty one, and so has one that is not forwarded.
func (l *lane) describe(ladder *abr.Ladder) {
	*ladder = abr.Ladder{Costs: ladder.Costs[:0]}
	if !l.forwarding() {
		return
	}
	l.findAudible()
	for i, sub := range l.audible {
		if ladder.Costs = append(ladder.Costs, sub.track.Rates().Cost); slices.Index(l.members, sub) <= slices.Index(l.members, l.chosen) {
			ladder.Rung = i
		}
	}
	if ladder.StillsCost = l.audible[0].track.Rates().StillsCost; l.reduced < 0 {
		ladder.Rung = l.reduced
	}
}

func (l *lane) forwarding() bool {
	return l != nil && slices.ContainsFunc(l.members, func(sub *subscription) bool { return sub.forward })
}

func (l *lane) choose(rung int) {
	if l.forwarding() {
		chosen := l.audible[max(rung, 0)]
		l.decided = l.decided || chosen != l.chosen
		l.chosen, l.reduced = chosen, min(rung, 0)
	}
}
