package delivery

import (
	"time"

	"github.com/playahead/playahead/internal/abr"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/transport"
)

// A probe has at least minProbePackets, however small it is, so that its arrival has a spread.
const minProbePackets = 3

var zeros [maxTurn]byte

// A probe sends a burst of padding on its own stream.
type probe struct {
	sender *Sender
	plan   abr.Probe
	stream transport.SendStream
	left   int
	slice  int
	pacer  pacer
}

// start replaces a probe that is still under way.
func (p *probe) start(plan abr.Probe) {
	p.stop()
	packets := max(minProbePackets, plan.Size/(transport.PacketPayload+transport.PacketOverhead))
	p.plan, p.left = plan, max(plan.Size-packets*transport.PacketOverhead, minProbePackets)
	p.slice = min(quantum(plan.Rate, quantumTime), (p.left+minProbePackets-1)/minProbePackets)
}

func (p *probe) stop() {
	if p.stream != nil {
		p.stream.Reset(wire.Cancelled)
	}
	p.stream, p.left = nil, 0
}

// send writes the next slice if it is due, and returns the time until the slice after it.
// Padding starts only when no media waits, and never delays any.
func (p *probe) send(mediaWaits bool) time.Duration {
	s := p.sender
	switch {
	case p.left == 0:
		return transport.MaxIdle
	case mediaWaits && p.stream == nil, p.stream != nil && p.stream.Busy():
		return busyTick
	case p.pacer.next.After(s.now()):
		return p.pacer.next.Sub(s.now())
	}
	var header []byte
	if p.stream == nil {
		p.stream = s.endpoint.Conn.OpenSend()
		header = s.endpoint.PaddingHeader()
	}
	n := min(p.slice, p.left)
	p.stream.Write(header, zeros[:n])
	s.counts.PaddingBytes += n
	p.left -= n
	if p.left == 0 {
		p.stream.Finish()
		p.stream = nil
	}
	p.pacer.spend(s.now(), n, p.plan.Rate)
	// Slices written at one instant would share a packet.
	p.pacer.next = s.now().Add(max(p.pacer.next.Sub(s.now()), quantumTime/4))
	return p.pacer.next.Sub(s.now())
}
