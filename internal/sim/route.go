package sim

import (
	"context"
	"net"
	"testing"

	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/transport"
	"github.com/playahead/playahead/internal/transport/quic"
)

// A Route is how clients connect. The zero value is draft 18 over WebTransport.
type Route struct {
	Draft  *wire.Draft
	Native bool
	// Traced gives the client what a sender needs to know of the path.
	Traced bool
}

// Routes has each draft on each transport.
var Routes = map[string]Route{
	"draft 18": {}, "draft 16": {Draft: wire.Draft16}, "native draft 18": {Native: true}, "native draft 16": {Draft: wire.Draft16, Native: true},
}

// EachRoute runs a simulation once for each of Routes.
func EachRoute(t *testing.T, c Setup, run func(*Sim)) {
	for name, via := range Routes {
		c.Via = via
		t.Run(name, func(t *testing.T) { Run(t, c, run) })
	}
}

// Dial connects to a host from a socket. The endpoint is a URL without its scheme.
func (r Route) Dial(ctx context.Context, host Host, endpoint string, socket net.PacketConn) (transport.Conn, error) {
	fingerprint, err := host.Fingerprint()
	if err != nil {
		return nil, err
	}
	scheme := "https://"
	if r.Native {
		scheme = "moqt://"
	}
	return quic.Dialer{Fingerprint: fingerprint, Socket: socket, Draft: r.Draft, Traced: r.Traced}.Dial(ctx, scheme+endpoint)
}
