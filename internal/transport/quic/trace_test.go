package quic

import (
	"fmt"
	"testing"

	"github.com/quic-go/quic-go/qlog"

	"github.com/playahead/playahead/internal/transport"
)

const packetSize = 100

func header(n int) qlog.PacketHeader {
	return qlog.PacketHeader{PacketType: qlog.PacketType1RTT, PacketNumber: qlog.PacketNumber(n)}
}

func (t *Trace) send(n int) {
	t.record(qlog.PacketSent{Header: header(n), Raw: qlog.RawInfo{Length: packetSize}, Frames: []qlog.Frame{{Frame: &qlog.StreamFrame{Length: 1}}}})
}

func (t *Trace) acknowledge(from, to int) {
	ack := &qlog.AckFrame{AckRanges: []qlog.AckRange{{Smallest: qlog.PacketNumber(from), Largest: qlog.PacketNumber(to)}}}
	t.record(qlog.PacketReceived{Header: header(0), Frames: []qlog.Frame{{Frame: ack}}})
}

func TestEachPacketIsResolvedOnceAsAcknowledgedLostOrOvertaken(t *testing.T) {
	trace := new(Trace)
	trace.on.Store(true)
	for n := range 13 {
		trace.send(n)
	}
	expect := func(want string, inFlight int) {
		t.Helper()
		got := ""
		for _, p := range trace.Take(nil) {
			got += fmt.Sprint(map[bool]string{false: "+", true: "-"}[p.Lost], p.Number)
		}
		if bytes, oldest := trace.InFlight(); got != want || bytes != inFlight*packetSize || oldest.IsZero() != (inFlight == 0) {
			t.Errorf("got %q, want %q; %d bytes are in flight since %v", got, want, bytes, oldest)
		}
	}
	trace.acknowledge(3, 4)
	expect("+3+4", 8)
	trace.record(qlog.PacketLost{Header: header(1)})
	expect("-1", 8)
	trace.acknowledge(3, 9)
	expect("-0+5+6+7+8+9", 3)
	trace.send(13)
	trace.acknowledge(2, 13)
	expect("+2+10+11+12+13", 0)
}

// The time of an acknowledgement must not depend on how many packets are in flight.
func BenchmarkAcknowledgement(b *testing.B) {
	for _, window := range []int{10, 1000, 10_000} {
		b.Run(fmt.Sprint(window), func(b *testing.B) {
			trace, next := new(Trace), 0
			for trace.on.Store(true); next < window; next++ {
				trace.send(next)
			}
			var spare []transport.Packet
			for b.Loop() {
				trace.send(next)
				trace.acknowledge(0, next-window)
				next, spare = next+1, trace.Take(spare)
			}
		})
	}
}
