package delivery

import (
	"time"

	"github.com/playahead/playahead/internal/abr"
	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/transport"
)

// A probe has at least minProbePackets, however small, for its arrival to have a spread.
const minProbePackets = 3

var zeros [maxTurn]byte

// A probe sends a burst of padding on its own stream.
type probe struct {
	viewer *Viewer
	plan   abr.Probe
	stream transport.SendStream
	left   int
	slice  int
	pacer  pacer
}

// start replaces a probe that is still under way.
func (p *probe) start(plan abr.Probe) {
	p.stop()
	packets := max(minProbePackets, plan.Size/(broadcast.PacketPayload+broadcast.PacketOverhead))
	p.plan, p.left = plan, max(plan.Size-packets*broadcast.PacketOverhead, minProbePackets)
	p.slice = min(quantum(plan.Rate, quantumTime), (p.left+minProbePackets-1)/minProbePackets)
}

func (p *probe) stop() {
	if p.stream != nil {
		p.stream.Reset(wire.Cancelled)
	}
	p.stream, p.left = nil, 0
}

// send writes the next slice if it is due, and returns when the one after is.
// Padding starts only when no media waits, and never delays any.
func (p *probe) send(mediaWaits bool) time.Duration {
	v := p.viewer
	switch {
	case p.left == 0:
		return idleTick
	case mediaWaits && p.stream == nil, p.stream != nil && p.stream.Busy():
		return busyTick
	case p.pacer.next.After(v.now):
		return p.pacer.next.Sub(v.now)
	}
	var header []byte
	if p.stream == nil {
		p.stream, header = v.conn.OpenSend(), v.session.PaddingHeader()
		v.loop.sends.watchProbe(p.stream, len(header)+p.left)
	}
	n := min(p.slice, p.left)
	p.stream.Write(header, zeros[:n])
	v.counts.PaddingBytes += n
	if p.left -= n; p.left == 0 {
		p.stream.Finish()
		p.stream = nil
	}
	p.pacer.spend(v.now, n, p.plan.Rate)
	// Slices written at one instant would share a packet.
	p.pacer.next = v.now.Add(max(p.pacer.next.Sub(v.now), quantumTime/4))
	return p.pacer.next.Sub(v.now)
}
