//go:build !unix

package quic

import (
	"log/slog"
	"net"
)

// checkBuffers has nothing to say where the system grants what is asked for.
func checkBuffers(net.PacketConn, *slog.Logger) {}
