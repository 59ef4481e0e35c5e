//go:build unix

package quic

import (
	"log/slog"
	"net"
	"runtime"
	"syscall"
)

// wantedBuffer is the size to which quic-go tries to raise both buffers of a socket.
const wantedBuffer = 7 << 20

// checkBuffers warns if the system has given quic-go smaller buffers than it asked for.
func checkBuffers(socket net.PacketConn, log *slog.Logger) {
	udp, is := socket.(syscall.Conn)
	if !is {
		return
	}
	size := wantedBuffer
	if raw, err := udp.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { // Serving will report a socket that is closed.
			for _, option := range []int{syscall.SO_RCVBUF, syscall.SO_SNDBUF} {
				if got, err := syscall.GetsockoptInt(int(fd), syscall.SOL_SOCKET, option); err == nil {
					size = min(size, got)
				}
			}
		})
	}
	if size >= wantedBuffer {
		return
	}
	fix := "sysctl -w kern.ipc.maxsockbuf=8441037"
	if runtime.GOOS == "linux" {
		fix = "sysctl -w net.core.rmem_max=7500000 net.core.wmem_max=7500000"
	}
	log.Warn("the UDP buffers are small, which loses packets when many watch", "bytes", size, "fix", fix)
}
