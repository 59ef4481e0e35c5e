package abr

import "time"

const (
	// probeShare of the bitrate goes into one probe every probeInterval. On a
	// link with nothing to spare, that delays the media by 80 ms.
	probeShare       = 0.08
	probeInterval    = time.Second
	maxProbeInterval = 16 * time.Second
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
	cost, capacity, estimate  float64
}

type prober struct {
	last      Probe
	startedAt time.Duration
	interval  time.Duration
	backedOff bool // for the last probe
}

func (p *prober) decide(now time.Duration, in probeInput) (start Probe, stop bool) {
	if in.delayRising && p.recentRate(now) > 0 && !p.backedOff {
		p.interval, p.backedOff = min(2*p.interval, maxProbeInterval), true
	}
	stop = in.delayRising || !in.clean
	if stop || !in.wanted || in.lossy || in.cost == 0 || now-p.startedAt < max(p.interval, probeInterval) {
		return Probe{}, stop
	}
	if !p.backedOff {
		p.interval = probeInterval
	}
	p.startedAt, p.backedOff = now, false
	p.last = Probe{int(probeShare * in.cost * probeInterval.Seconds() / 8), probeGain * max(in.capacity, in.cost)}
	return p.last, false
}

// recentRate is the rate of a probe whose effects may still be showing, or 0.
func (p *prober) recentRate(now time.Duration) float64 {
	if now-p.startedAt > ackMemory {
		return 0
	}
	return p.last.Rate
}
