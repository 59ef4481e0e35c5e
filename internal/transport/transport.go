// Package transport says what the rest of the program needs of a connection that
// carries MOQT, and drives a session on one. Its subpackages do the carrying.
package transport

import (
	"net"

	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
)

const (
	// URLPath is where a server takes sessions.
	URLPath = "/moq"
	// MaxStreams is how many streams of each kind a peer may have open.
	MaxStreams = 256
)

// A Conn carries one session. Its input comes on a channel and its writes never
// block, so that one goroutine can own the whole session.
type Conn interface {
	moqt.Transport
	Path
	// Draft returns the negotiated draft.
	Draft() *wire.Draft
	// OpenSend is OpenUni for a sender of media.
	OpenSend() SendStream
	// Inputs delivers what arrives. An input's Data is valid until the next is received.
	Inputs() <-chan moqt.Input
	// Wakeups signals when a stream is no longer Busy, and when Done is closed.
	// Others may send on it too, so that its reader waits on fewer channels.
	Wakeups() chan struct{}
	// Done is closed when the session has ended, from either side. Err then says why.
	Done() <-chan struct{}
	Err() error
	// RemoteAddr returns the peer's current address.
	RemoteAddr() net.Addr
}

// A SendStream is a unidirectional stream whose writer can tell how far its bytes have got.
type SendStream interface {
	moqt.Stream
	// Busy reports whether some of what was written still waits to be sent.
	Busy() bool
	// Carries reports whether the frame is one of this stream.
	Carries(Frame) bool
}
