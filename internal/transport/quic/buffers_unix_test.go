//go:build unix

package quic

import (
	"log/slog"
	"net"
	"strings"
	"testing"
)

func TestSmallUDPBuffersGetOneLineWithTheSysctl(t *testing.T) {
	socket, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	defer socket.Close()
	if err := socket.SetReadBuffer(64 << 10); err != nil {
		t.Fatal(err)
	}
	var log strings.Builder
	checkBuffers(socket, slog.New(slog.NewTextHandler(&log, nil)))
	if strings.Count(log.String(), "\n") != 1 || !strings.Contains(log.String(), "sysctl -w ") {
		t.Errorf("the log is %q", &log)
	}
}
