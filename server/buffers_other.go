//go:build !unix

package server

import "net"

// checkBuffers has nothing to say where the system grants what is asked for.
func (s *Server) checkBuffers(net.PacketConn) {}
