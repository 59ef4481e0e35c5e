package abr

import "time"

const (
	// probeShare of the bitrate goes into one probe every probeInterval. On a
	// link with nothing to spare, that delays the media by 70 ms.
	probeShare       = 0.08
	probeInterval    = 900 * time.Millisecond // out of step with keyframes
	maxProbeInterval = 16 * time.Second
	maxSaving        = 5 * time.Second
	// minProbeSize keeps headers, which the receiver cannot count, to a fifth of a probe.
	minProbeSize = 900
	// probeGain is how many times the known capacity a probe can reveal.
	probeGain    = 4
	maxProbeLoss = 0.01
)

// A Probe is a burst of padding.
type Probe struct {
	Size int // bytes
	Rate float64
}

type probeInput struct {
	wanted                    bool // there is a rendition above
	clean, lossy, delayRising bool
	cost, capacity            float64
	path                      Path
}

type prober struct {
	last      Probe
	startedAt time.Duration
	paidIn    time.Duration // how long the budget takes to cover the last probe
	interval  time.Duration
	backedOff bool // for the last probe
}

func (p *prober) decide(now time.Duration, in probeInput) (start Probe, stop bool) {
	if in.delayRising && p.recentRate(now) > 0 && !p.backedOff {
		p.interval, p.backedOff = min(2*p.interval, maxProbeInterval), true
	}
	stop = in.delayRising || !in.clean
	if stop || !in.wanted || in.lossy || in.cost == 0 || now-p.startedAt < max(p.interval, p.paidIn, probeInterval) {
		return Probe{}, stop
	}
	if !p.backedOff {
		p.interval = probeInterval
	}
	p.startedAt, p.backedOff = now, false
	budget := probeShare * in.cost / 8 // bytes a second
	size := max(budget*probeInterval.Seconds(), minProbeSize)
	// QUIC's window grows only while it is full. Where it is what holds the
	// estimate down, save up for a probe that fills it for some round trips.
	if in.path.windowRate() < 1.25*in.capacity {
		size = max(size, min(3*float64(in.path.Window), budget*maxSaving.Seconds()))
	}
	p.last, p.paidIn = Probe{int(size), probeGain * max(in.capacity, in.cost)}, time.Duration(size/budget*float64(time.Second))
	return p.last, false
}

// recentRate is the rate of a probe whose effects may still be showing, or 0.
func (p *prober) recentRate(now time.Duration) float64 {
	if now-p.startedAt > ackMemory {
		return 0
	}
	return p.last.Rate
}
