package abr

import "time"

const (
	// probeShare of the bitrate goes into one probe every probeInterval, which is out of step with keyframes.
	probeShare    = 0.08
	probeInterval = 900 * time.Millisecond
	// maxSaving is how long the share may be saved up for one large probe.
	maxSaving = 5 * time.Second
	// minProbeSize keeps headers, which the receiver cannot count, to a fifth of a probe.
	minProbeSize = 900
	// probeGain is how many times the expected rate a probe can reveal.
	probeGain = 4
	// While video is off, only a queue of maxProbeQueue stops probes.
	maxProbeQueue = 500 * time.Millisecond
	// Otherwise there is no probing while maxProbeLoss of the packets are lost.
	maxProbeLoss = 0.01
)

// A Probe is a burst of padding.
type Probe struct {
	Size int // bytes
	Rate float64
}

// prober measures the link where the media alone is too little to do that.
type prober struct {
	dueAt time.Duration
}

// next returns the probe to start now, if any. It saves up for one of the wanted size.
func (p *prober) next(now time.Duration, cost, expected, wanted float64) Probe {
	if now < max(p.dueAt, probeInterval) || cost == 0 {
		return Probe{}
	}
	budget := probeShare * cost / 8 // bytes a second
	size := max(budget*probeInterval.Seconds(), minProbeSize, min(wanted, budget*maxSaving.Seconds()))
	p.dueAt = now + timeFor(size, probeShare*cost)
	return Probe{int(size), probeGain * max(expected, cost)}
}
