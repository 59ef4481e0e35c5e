package server

import (
	"cmp"
	"context"
	"errors"
	"net"
	"sync/atomic"

	"github.com/quic-go/quic-go"
)

const (
	// mostViewers stands in for Config.MaxViewers where that is 0.
	mostViewers = 10_000
	// spareConnections are for publishers, and for viewers who are told to retry.
	spareConnections = 1000
)

var errTooManyConnections = errors.New("the server has all the connections it can take")

// An admission bounds the QUIC connections of a socket, from their first packet on.
type admission struct {
	limit   int64
	open    atomic.Int64
	repeats *repeats
}

func connectionLimit(maxViewers int) int64 {
	return int64(cmp.Or(maxViewers, mostViewers)) + spareConnections
}

// guard makes the socket answer CONNECTION_REFUSED at the limit. From half of
// that, a client must first prove its address, so forged ones cannot take the rest.
func (a *admission) guard(socket *quic.Transport) {
	socket.VerifySourceAddress = func(net.Addr) bool { return a.open.Load() >= a.limit/2 }
	socket.ConnContext = func(ctx context.Context, _ *quic.ClientInfo) (context.Context, error) {
		if a.open.Add(1) > a.limit {
			a.open.Add(-1)
			a.repeats.warn("refused a connection", "why", errTooManyConnections.Error(), "limit", a.limit)
			return nil, errTooManyConnections
		}
		context.AfterFunc(ctx, func() { a.open.Add(-1) })
		return ctx, nil
	}
}
