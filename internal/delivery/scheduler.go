package delivery

import (
	"slices"
	"time"

	"github.com/playahead/playahead/internal/broadcast"
)

const (
	// maxTurn is the most that one stream is given before QUIC has taken it,
	// which bounds a viewer's memory and how long a priority can be inverted.
	maxTurn = 32 << 10
	// busyTick is the pace of decisions and deadlines while something waits.
	busyTick = 10 * time.Millisecond
	// quantumTime is the span of a paced slice. Timers do no better. A crowd
	// has longer ones, for the reason that its objects are gathered.
	quantumTime = 2 * time.Millisecond
	// maxDebt keeps audio, which is never held, from holding video for ever.
	maxDebt   = 500 * time.Millisecond
	maxCredit = 30 * time.Millisecond
)

// A pacer spaces slices at a rate in bit/s on the wire.
type pacer struct {
	next time.Time
	// behind says that data has been waiting for its turn. The time that a late
	// timer or a busy machine then loses is made up, which idle time is not.
	behind bool
}

// quantum is how much to write at once at a rate, for a span of time: whole packets.
func quantum(rate float64, span time.Duration) int {
	packets := int(min(rate/8*span.Seconds(), maxTurn) / broadcast.PacketPayload)
	return max(packets, 1) * broadcast.PacketPayload
}

func (p *pacer) spend(now time.Time, bytes int, rate float64) {
	packets := (bytes + broadcast.PacketPayload - 1) / broadcast.PacketPayload
	took := time.Duration(float64(bytes+packets*broadcast.PacketOverhead) * 8 / rate * float64(time.Second))
	var credit time.Duration
	if p.behind {
		credit = maxCredit
	}
	p.next = now.Add(min(max(p.next.Sub(now), -credit)+took, maxDebt))
}

// schedule writes what may be written now, most urgent first, and returns how
// long to wait if nothing else wakes the viewer.
func (v *Viewer) schedule() (wait time.Duration) {
	wait = idleTick
	for progress := true; progress; {
		progress = false
		v.collectFlows()
		for _, f := range v.flows {
			if f.hasData() && !f.stream.Busy() {
				progress = v.turn(f) && f.written() || progress
			}
		}
	}
	waiting := false
	for _, f := range v.flows {
		if !f.hasData() {
			continue
		}
		if waiting = true; !f.stream.Busy() && v.pacer.next.After(v.now) {
			wait = min(wait, v.pacer.next.Sub(v.now))
		}
	}
	if waiting || v.awaitsCatalogGrace() {
		wait = min(wait, busyTick)
	}
	if v.loop != nil {
		v.pacer.behind = waiting && !v.loop.decision.HoldVideo
		wait = min(wait, v.loop.probe.send(waiting))
	}
	return wait
}

func (v *Viewer) awaitsCatalogGrace() bool {
	return v.findSubscription(func(sub *subscription) bool { return !sub.catalogAt.IsZero() }) != nil
}

func (v *Viewer) collectFlows() {
	v.flows = v.flows[:0]
	for _, f := range v.fetches {
		if flow := f.advance(v); flow != nil {
			v.flows = append(v.flows, flow)
		}
	}
	for _, l := range slices.Backward(v.lanes) { // a lane can remove itself
		v.flows = l.advance(v.flows)
	}
	slices.SortStableFunc(v.flows, (*flow).before)
}

// turn writes to one flow, and reports whether it wrote anything. Only an MMF
// session's video is paced; its audio counts against the same rate.
func (v *Viewer) turn(f *flow) bool {
	start := f.offset
	for f.hasData() && f.offset-start < maxTurn {
		if v.loop == nil {
			f.write(maxTurn)
			continue
		}
		d, limit := &v.loop.decision, maxTurn
		if f.isVideo() {
			if d.HoldVideo || v.pacer.next.After(v.now) {
				break
			}
			limit = quantum(d.PacingRate, max(quantumTime, f.track.GatherTime()))
		}
		n, began := f.write(limit)
		if began && f.next == 1 && f.live && f.isVideo() {
			v.loop.sends.watchObject(f, n)
		}
		v.pacer.spend(v.now, n, v.rateFor(f))
	}
	return f.offset > start
}

// rateFor is the pacing rate or, when frames are to be spread, the lower rate
// that fills this frame's duration. A frame that others wait behind is not held up.
func (v *Viewer) rateFor(f *flow) float64 {
	d := &v.loop.decision
	objects, _ := f.group.Extent()
	if !d.SpreadFrames || !f.isVideo() || !f.live || len(f.rest) == 0 || f.next < objects || f.object.Duration == 0 {
		return d.PacingRate
	}
	return min(d.PacingRate, max(float64(len(f.object.Payload))*8/f.object.Duration.Seconds(), f.track.Rates().Cost))
}
