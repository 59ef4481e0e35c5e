package server

import (
	"errors"
	"fmt"
	"net"
	"os"
	"syscall"
)

// Listen opens one port number for both TCP and UDP. Port 0 finds a free one.
func Listen(address string) (net.Listener, net.PacketConn, error) {
	_, port, err := net.SplitHostPort(address)
	if err != nil {
		return nil, nil, fmt.Errorf("cannot listen on %q: give HOST:PORT, such as 127.0.0.1:4443 or :4443", address)
	}
	for attempt := 1; ; attempt++ {
		tcp, err := net.Listen("tcp", address)
		if err != nil {
			return nil, nil, listenError("TCP", address, err)
		}
		udp, err := net.ListenPacket("udp", tcp.Addr().String())
		if err == nil {
			return tcp, udp, nil
		}
		tcp.Close()
		if port != "0" || attempt == 10 {
			return nil, nil, listenError("UDP", address, err)
		}
	}
}

func listenError(protocol, address string, err error) error {
	if errors.Is(err, syscall.EADDRINUSE) {
		return fmt.Errorf("cannot listen on %s: another program has that %s port", address, protocol)
	}
	if call, is := errors.AsType[*os.SyscallError](err); is {
		err = call.Err
	} else if op, is := errors.AsType[*net.OpError](err); is {
		err = op.Err
	}
	return fmt.Errorf("cannot listen on %s: %w", address, err)
}
