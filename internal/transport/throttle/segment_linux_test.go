package throttle

import (
	"encoding/binary"
	"net"
	"syscall"
	"testing"
	"time"

	"github.com/quic-go/quic-go"
)

func TestABatchIsQueuedAndDroppedPacketByPacket(t *testing.T) {
	udp, err := net.ListenUDP("udp", peer(0))
	if err != nil {
		t.Fatal(err)
	}
	defer udp.Close()
	var throttle Throttle
	socket, batches := throttle.Wrap(udp).(quic.OOBCapablePacketConn)
	if !batches {
		t.Fatal("quic-go would lose its fast paths")
	}
	self := udp.LocalAddr().(*net.UDPAddr)
	if _, err := throttle.Limit(self, MinRate); err != nil {
		t.Fatal(err)
	}
	header := syscall.Cmsghdr{Level: syscall.IPPROTO_UDP, Type: udpSegment}
	header.SetLen(syscall.CmsgLen(2))
	control, _ := binary.Append(nil, binary.NativeEndian, header)
	control = append(binary.NativeEndian.AppendUint16(control, 1200), make([]byte, syscall.CmsgSpace(2)-syscall.CmsgLen(2))...)
	if _, _, err := socket.WriteMsgUDP(make([]byte, 10*1200), control, self); err != nil {
		t.Fatal(err)
	}
	if stats, _ := throttle.Limit(self, MinRate); stats.Dropped == 0 || stats.Dropped > 8 {
		t.Errorf("of ten packets, with room for two: %+v", stats)
	}
	throttle.Lift(self)
	_ = udp.SetReadDeadline(time.Now().Add(10 * time.Second))
	for range 2 {
		if n, _, err := socket.ReadFrom(make([]byte, 1<<16)); n != 1200 {
			t.Fatalf("read %d bytes: %v", n, err)
		}
	}
}
