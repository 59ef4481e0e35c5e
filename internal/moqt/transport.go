package moqt

import "github.com/playahead/playahead/internal/moqt/wire"

// A Transport carries a session: WebTransport, in Go or in a browser, or native
// QUIC. No method of it, or of its streams, blocks or calls back into the session.
type Transport interface {
	OpenUni() Stream
	OpenBidi() Stream
	Close(code wire.SessionCode, reason string)
	// Native returns nil on WebTransport.
	Native() *Native
}

// Native is a session's URI on native QUIC, where SETUP has to carry it.
type Native struct {
	// Authority and Path, with any query, are what a client asks for.
	Authority, Path string
	// Check is how a server judges the client's SETUP.
	Check func(*wire.Setup) *wire.Error
}

// A Stream is one of a Transport's streams. It must be comparable. Calls on a
// direction that has ended, or that the stream does not have, do nothing.
type Stream interface {
	// Write queues a copy of head and body, one after the other.
	Write(head, body []byte)
	// Finish sends FIN after what is queued.
	Finish()
	// Reset abandons the sending direction, even after Finish.
	Reset(wire.ResetCode)
	// Stop abandons the receiving direction.
	Stop(wire.ResetCode)
}

// InputKind says what happened on a stream.
type InputKind uint8

// The input kinds.
const (
	OpenedUni  InputKind = iota + 1 // the peer opened the stream
	OpenedBidi                      // likewise
	Bytes                           // Data arrived
	Finished                        // the peer sent FIN
	WasReset                        // the peer reset its direction
	WasStopped                      // the peer stopped ours
)

// An Input is something that a Transport received.
type Input struct {
	Stream Stream
	Kind   InputKind
	Data   []byte // not kept after Session.Handle returns
}
