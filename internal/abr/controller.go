// Package abr decides what one viewer is sent and how fast, from its MMF
// reports and from QUIC's view of the path.
//
// It is pure: measurements and a time go in, and a Decision comes out with its
// reason. Times are on one monotonic clock, and rates in bit/s on the wire.
// The stages are link (what acknowledgements show), playout (what reports
// show), estimator, policy, prober and pacing.
package abr

import "time"

// Path is QUIC's state now.
type Path struct {
	MinRTT, SmoothedRTT time.Duration
	Window              int           // the congestion window, in bytes
	OldestInFlight      time.Duration // age of the oldest unacknowledged packet
}

// windowRate is the most that QUIC's controller would let through.
func (p Path) windowRate() float64 { return rate(p.Window, max(p.SmoothedRTT, time.Millisecond)) }

// A Ladder is what a viewer can be sent of one kind.
type Ladder struct {
	Costs []float64 // of each rendition, ascending; empty if the viewer takes none
	// StillsCost is that of the lowest video rendition's keyframes alone.
	StillsCost float64
	// Rung is the rendition being sent or about to be: an index into Costs, Stills or Off.
	Rung int
}

// The rungs below the lowest video rendition.
const (
	Stills = -1
	Off    = -2
)

// State is what the scheduler knows.
type State struct {
	Path         Path
	Video, Audio Ladder
	Other        float64       // cost of the tracks that do not switch
	Backlog      time.Duration // how long the oldest unsent live object has waited
	Abandoned    bool          // a group was given up since the last call
}

// A Decision is the controller's answer, and the record that the API, the
// metrics and the demo page show.
type Decision struct {
	Video, Audio int    // the rungs for the next groups
	Reason       string // why they last changed

	Estimate         float64 // what the link carries, with a margin, smoothed
	ReceiverEstimate float64 // the receiver's last, or 0

	// The commands of MMF section 3.3.
	TargetBitrate float64 // the budget for the renditions
	PacingGain    float64 // applied to the link's capacity
	PacingRate    float64

	SpreadFrames bool  // send each frame evenly over its duration (section 8.1.4)
	HoldVideo    bool  // acknowledgements are overdue: send only audio for now
	DropVideo    bool  // the link cannot carry the rest of the current group
	Probe        Probe // padding to start now, if Size > 0
	StopProbe    bool
}

// A Controller holds one viewer's measurements. It is not safe for concurrent use.
type Controller struct {
	probing   bool
	link      link
	playout   playout
	estimator estimator
	policy    policy
	prober    prober
}

// New returns a controller, which asks for probes only if probing is set.
func New(probing bool) *Controller {
	return &Controller{probing: probing, policy: policy{reason: "first subscribed"}}
}

// Packet takes the fate of a packet, learned at time now.
func (c *Controller) Packet(now, sent time.Duration, size int, lost bool) {
	c.link.packet(now, sent, size, lost)
}

// Delivered takes the send statistics of a keyframe or probe (MMF section
// 8.1.3): its size, and the time from its first acknowledgement to its last
// with the bytes in between. They stand in for a receiver that does not report.
func (c *Controller) Delivered(now time.Duration, bytes int, spread time.Duration) {
	if !c.playout.reporting(now) && bytes > 0 {
		c.estimator.burst(rate(bytes, max(spread, time.Millisecond)), c.prober.recentRate(now))
	}
}

// Report takes a report on a track that is being sent.
func (c *Controller) Report(now time.Duration, r Report) {
	c.playout.report(now, r)
	c.estimator.receiver(r.Estimate, r.SourceLimited, c.prober.recentRate(now))
}

// Decide is called every few milliseconds while anything is sent.
func (c *Controller) Decide(now time.Duration, s State) Decision {
	cost := s.cost(choice{s.Video.Rung, s.Audio.Rung})
	carried, limited := c.link.limit(now, s.Path)
	trouble := c.diagnose(now, s, cost, carried, limited)
	c.estimator.update(now, s.Path, cost, carried, limited, trouble == linkTooSlow)

	d := Decision{Estimate: c.estimator.smoothed, ReceiverEstimate: c.estimator.peer}
	d.TargetBitrate = d.Estimate
	if trouble != none && !c.policy.settling(now) {
		d.TargetBitrate = min(d.Estimate, cost*margin)
	}
	loss, clean := c.link.lossRatio(now), c.clean(now, s)
	next := c.policy.choose(now, &s, trouble, d.TargetBitrate, c.estimator.assured(s.Path), loss, clean)
	d.Video, d.Audio, d.Reason = next.video, next.audio, c.policy.reason
	d.DropVideo = trouble == linkTooSlow && carried < cost/hopeless

	c.pace(now, &d, s, s.cost(next))
	if c.probing {
		// A probe into a standing queue costs audio packets, but it is the only way back to video.
		queueing := s.Path.SmoothedRTT-s.Path.MinRTT > c.link.tolerance() && next.video >= 0
		d.Probe, d.StopProbe = c.prober.decide(now, probeInput{
			wanted: !s.atTop(next) && !queueing, clean: trouble == none && clean,
			lossy: loss >= maxProbeLoss, delayRising: limited,
			cost: s.cost(next), capacity: c.estimator.capacity, path: s.Path,
		})
	}
	return d
}

func rate(bytes int, over time.Duration) float64 { return float64(bytes) * 8 / over.Seconds() }
