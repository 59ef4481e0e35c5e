// Package abr decides what one subscriber is sent, and how fast. It models the
// link from QUIC's acknowledgements and the viewer from its MMF reports, and
// picks the renditions whose quality best pays for the lateness to be expected.
// docs/internals/adaptation.md explains the model.
//
// The package is pure: measurements and a time go in, and decisions come out.
// Times are on one monotonic clock, and rates are in bit/s on the wire.
package abr

import "time"

const (
	// pacingGain is how many times its expected rate the link is offered, as it can only show what it is offered.
	pacingGain = 2
	// margin is the share of a rate that the published figures claim.
	margin = 0.9
)

// Path is QUIC's state now.
type Path struct {
	MinRTT           time.Duration
	Window, InFlight int           // in bytes; Window is the congestion window
	OldestInFlight   time.Duration // the age of the oldest unacknowledged packet
}

// Queued is how long the oldest packet in flight has waited in the network.
func (p Path) Queued() time.Duration { return max(p.OldestInFlight-p.MinRTT, 0) }

// State is what the sender knows.
type State struct {
	Path         Path
	Video, Audio Ladder
	Other        float64       // the cost of the tracks that do not switch
	Group        time.Duration // the length of a group
	VideoSentAt  time.Duration // when video was last written
}

// A Pace says how video and padding may be sent for the next few milliseconds. Audio is never held back.
type Pace struct {
	Rate float64
	// Room is how many more bytes may be put in flight.
	Room int
	// Paused says that the path delivers nothing at present.
	Paused bool
	// MayProbe says that padding may be sent. Probe is padding to start now, if it has a Size.
	MayProbe bool
	Probe    Probe
}

// A Decision is the record that the API, the metrics and the demo page show.
type Decision struct {
	Reason string // why the choice last changed

	Estimate         float64 // what the viewer can be sent, smoothed and with a margin
	ReceiverEstimate float64 // the receiver's last, or 0

	// The commands of MMF section 3.3.
	TargetBitrate float64 // what nine groups in ten can count on, with a margin
	PacingGain    float64
	PacingRate    float64
}

// A Controller holds what is known of one subscriber. It is not safe for concurrent use.
type Controller struct {
	probing    bool
	link       link
	queue      queue
	viewer     viewer
	prober     prober
	reason     string
	tries      tries
	starvation starvation
}

// New returns a controller, which asks for probes only if probing is set.
func New(probing bool) *Controller {
	return &Controller{probing: probing, link: newLink(), viewer: newViewer(), reason: "first subscribed"}
}

// Packet takes the fate of a packet, learned at time now.
func (c *Controller) Packet(now, sent time.Duration, size int, lost bool) {
	c.link.losses.count(now, sent, size, lost)
	if !lost {
		c.link.acknowledged(now, sent, size)
		c.queue.acknowledged(now, sent)
	}
}

// Report takes a report on a track that is being sent.
func (c *Controller) Report(now time.Duration, s *State, r Report) {
	c.viewer.report(now, r, s.cost(s.Chosen()))
}

// Pace follows each batch of packets. Call it every few milliseconds while anything is sent.
func (c *Controller) Pace(now time.Duration, s *State) Pace {
	c.link.update(now, s.Path)
	c.queue.update(s)
	c.starvation.update(now, s, &c.link)

	wait := tolerance
	if !c.link.losses.recent(now) {
		wait = max(wait, time.Duration(queueShare*float64(c.viewer.slack()-reserve)))
	}
	expected, cost := c.link.rate(s.Path), s.cost(s.Chosen())
	p := Pace{Rate: pacingRate(expected, cost), Room: c.queue.room(s.Path, expected, wait), Paused: c.link.silence > 0}
	hasRoom := p.Room > 0 && c.link.losses.lost.share() < maxProbeLoss
	// Video that is off has no way back but a probe.
	p.MayProbe = c.probing && !s.atTop() && (hasRoom || s.Video.Chosen == Off && s.Path.Queued() < maxProbeQueue)
	if p.MayProbe {
		p.Probe = c.prober.next(now, cost, expected, c.link.probeSize(s.Path))
	}
	return p
}

// pacingRate never falls to the estimate, so a low estimate cannot make itself true.
func pacingRate(expected, cost float64) float64 { return pacingGain * max(expected, cost) }

// Decision describes the controller's state.
func (c *Controller) Decision(now time.Duration, s *State) Decision {
	f := c.forecast(now, s)
	return Decision{
		Reason: c.reason, Estimate: margin * f.lasting, ReceiverEstimate: c.viewer.estimate,
		TargetBitrate: margin * f.low(), PacingGain: pacingGain, PacingRate: pacingRate(c.link.rate(s.Path), s.cost(s.Chosen())),
	}
}
