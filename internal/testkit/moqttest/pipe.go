// Package moqttest connects two MOQT state machines in memory, so that a test
// decides what arrives when.
package moqttest

import (
	"slices"

	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
)

// An End is one side of a pipe. It implements moqt.Transport.
type End struct {
	// Handle takes what arrives at this end.
	Handle func(moqt.Input)
	// Closed is how this end closed the pipe, if it did.
	Closed *wire.Error
	// URI, if set, makes this end act as native QUIC.
	URI *moqt.Native

	peer  *End
	queue []moqt.Input // on its way to this end
}

// Pipe returns two connected ends.
func Pipe() (*End, *End) {
	a, b := &End{}, &End{}
	a.peer, b.peer = b, a
	return a, b
}

// Flush delivers in both directions until nothing is left but what is Held.
func (e *End) Flush() {
	for e.deliverOne() || e.peer.deliverOne() {
		continue
	}
}

func (e *End) deliverOne() bool {
	i := slices.IndexFunc(e.queue, func(in moqt.Input) bool { return !in.Stream.(*Stream).peer.Held })
	if i < 0 {
		return false
	}
	in := e.queue[i]
	e.queue = slices.Delete(e.queue, i, i+1)
	if e.Handle != nil {
		e.Handle(in)
	}
	return true
}

// OpenUni opens a unidirectional stream.
func (e *End) OpenUni() moqt.Stream { return e.Open(moqt.OpenedUni) }

// OpenBidi opens a bidirectional stream.
func (e *End) OpenBidi() moqt.Stream { return e.Open(moqt.OpenedBidi) }

// Open opens a stream of either kind.
func (e *End) Open(kind moqt.InputKind) *Stream {
	s := &Stream{end: e}
	s.peer = &Stream{end: e.peer, peer: s, ended: kind == moqt.OpenedUni}
	s.send(kind, nil)
	return s
}

// Native returns URI.
func (e *End) Native() *moqt.Native { return e.URI }

// Close records the first close.
func (e *End) Close(code wire.SessionCode, reason string) {
	if e.Closed == nil {
		e.Closed = &wire.Error{Code: code, Reason: reason}
	}
}

// A Stream implements moqt.Stream.
type Stream struct {
	// Held delays what is sent on this stream, as a lost packet would.
	Held bool
	// PeerStopped is the code with which the peer stopped this stream, if it did.
	PeerStopped *wire.ResetCode

	end   *End
	peer  *Stream
	ended bool
}

func (s *Stream) send(kind moqt.InputKind, data []byte) {
	s.end.peer.queue = append(s.end.peer.queue, moqt.Input{Stream: s.peer, Kind: kind, Data: data})
}

// Write sends head and body.
func (s *Stream) Write(head, body []byte) {
	if !s.ended {
		s.send(moqt.Bytes, slices.Concat(head, body))
	}
}

// Finish sends FIN.
func (s *Stream) Finish() { s.close(moqt.Finished) }

// Reset resets the stream.
func (s *Stream) Reset(wire.ResetCode) { s.close(moqt.WasReset) }

func (s *Stream) close(kind moqt.InputKind) {
	if !s.ended {
		s.ended = true
		s.send(kind, nil)
	}
}

// Stop stops the peer's direction.
func (s *Stream) Stop(code wire.ResetCode) {
	s.peer.PeerStopped = &code
	if !s.peer.ended {
		s.send(moqt.WasStopped, nil)
	}
}
