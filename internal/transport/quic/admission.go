package quic

import (
	"context"
	"errors"
	"net"

	"github.com/quic-go/quic-go"
)

var errTooManyConnections = errors.New("the server has all the connections it can take")

// limitConnections makes the socket answer CONNECTION_REFUSED at the limit, counting
// connections from their first packet on. From half the limit a client must first
// prove its address, so that forged addresses cannot take the rest.
func (l *Listener) limitConnections(socket *quic.Transport) {
	socket.VerifySourceAddress = func(net.Addr) bool { return l.open.Load() >= l.MaxConnections/2 }
	socket.ConnContext = func(ctx context.Context, _ *quic.ClientInfo) (context.Context, error) {
		open := l.open.Add(1)
		if open > l.MaxConnections {
			l.open.Add(-1)
			l.Warnings.Warn("refused a connection", "why", errTooManyConnections.Error(), "limit", l.MaxConnections)
			return nil, errTooManyConnections
		}
		context.AfterFunc(ctx, func() { l.open.Add(-1) })
		return ctx, nil
	}
}
