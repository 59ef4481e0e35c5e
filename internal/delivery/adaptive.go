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
	// joinGrace is how long a join has before a later group may replace it.
	joinGrace   = 250 * time.Millisecond
	udpOverhead = 28 // with IPv4
)

// A ladder is the sets of one kind, as the rungs that the controller chooses among.
type ladder interface {
	// refresh follows the sender's sets, and describes the rungs.
	refresh(sets []*switchingSet, into *abr.Ladder)
	choose(rung int)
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

	pacer     pacer
	probe     probe
	keyframes keyframeTracker
	packets   []transport.Packet
	reports   rateLimit

	state     abr.State
	pace      abr.Pace
	decidedAt time.Time
	// chosenFor is when the group began for which the renditions were last chosen.
	chosenFor time.Time
}

func (s *Sender) adapt(negotiated, direction mmf.Capabilities, video, audio ladder) *adaptive {
	a := &adaptive{
		sender: s, controller: abr.New(s.config.Probing && s.endpoint.CanPad()), video: video, audio: audio,
		negotiated: negotiated, direction: direction, state: abr.State{Group: time.Second},
	}
	a.probe = probe{sender: s}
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
	a.pace = a.controller.Pace(s.endpoint.Elapsed(), &a.state)
	if !a.pace.MayProbe {
		a.probe.stop()
	} else if a.pace.Probe.Size > 0 {
		a.probe.start(a.pace.Probe)
	}
}

func (a *adaptive) measurePath() {
	e := a.sender.endpoint
	a.packets = e.Conn.Resolved(a.packets)
	for i := range a.packets {
		p := &a.packets[i]
		a.controller.Packet(e.Clock(p.Resolved), e.Clock(p.Sent), p.Size+udpOverhead, p.Lost)
		a.keyframes.packet(p)
	}
	stats := e.Conn.Stats()
	inFlight, oldest := e.Conn.InFlight()
	a.state.Path = abr.Path{MinRTT: stats.MinRTT, Window: stats.Window, InFlight: inFlight}
	if inFlight > 0 {
		a.state.Path.OldestInFlight = e.Now.Sub(oldest)
	}
}

func (a *adaptive) measureSets() {
	s, state := a.sender, &a.state
	a.video.refresh(s.sets, &state.Video)
	a.audio.refresh(s.sets, &state.Audio)
	state.Other = 0
	for _, set := range s.sets {
		if !a.video.has(set) && !a.audio.has(set) && set.forwarding() {
			state.Other += cost(set.chosen.track)
		}
		delay := state.Path.Queued()
		if set.current != nil {
			delay += set.current.waited(s.now())
		}
		if delay > notableDelay {
			set.delayedAt = s.now()
		}
	}
}

// leads reports whether a set is the costliest that is sent.
func (a *adaptive) leads(set *switchingSet) bool {
	if len(a.state.Video.Rungs) > 0 && a.state.Video.Chosen != abr.Off {
		return a.video.leads(set)
	}
	return a.audio.leads(set)
}

// prepare chooses the renditions once for each video group, or for each audio group where there is no video.
// While the path has paused, video waits for its turn, as a later choice will know more.
func (a *adaptive) prepare(set *switchingSet, group broadcast.Group) (ready bool) {
	s, isVideo := a.sender, a.video.has(set)
	if isVideo && a.pace.Paused && !set.off {
		return false
	}
	decides := isVideo || a.audio.has(set) && len(a.state.Video.Rungs) == 0
	if !decides || !group.Began.After(a.chosenFor.Add(siblingWait)) {
		return true
	}
	a.chosenFor = group.Began
	a.measureSets()
	a.state.Group = groupLength(set.chosen.track)
	if set.sending == nil && !set.off {
		return true // The first group goes on the rendition that was asked for.
	}
	previous := a.state.Chosen()
	next := a.controller.Choose(s.endpoint.Elapsed(), &a.state, s.since(group.Began))
	a.video.choose(next.Video)
	a.audio.choose(next.Audio)
	a.measureSets()
	s.publishStatus()
	if next != previous {
		s.config.Observer.Decided(&s.status)
	}
	return true
}

func (a *adaptive) givesUp(set *switchingSet, b abr.Backlog) bool {
	if !a.video.has(set) {
		return unadapted{}.givesUp(set, b)
	}
	return set.off && b.Superseded && b.Waited > 0 || a.controller.GivesUp(a.sender.endpoint.Elapsed(), &a.state, b)
}

// givesUpJoin holds once the next video group has begun, as that gives the viewer a picture sooner.
func (a *adaptive) givesUpJoin(f *fetch) bool {
	_, superseded := f.stream.track.GroupFrom(f.end.Group + 1)
	return f.stream.track.Kind == media.Video && superseded && a.sender.since(f.asked) > joinGrace
}

func (a *adaptive) describe(s *Status) {
	s.Decision = new(a.controller.Decision(a.sender.endpoint.Elapsed(), &a.state))
	s.Video, s.Audio = a.video.name(), a.audio.name()
	s.Keyframe = a.keyframes.latest
}
