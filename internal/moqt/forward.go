//go:build !wasm

package moqt

import "github.com/playahead/playahead/internal/moqt/wire"

// SetLimits replaces the limits, as when a peer turns out to be a publisher.
func (s *Session) SetLimits(limits Limits) { s.config.Limits = limits }

// ForwardSubgroup starts a stream with a header that another session received.
func (r *Request) ForwardSubgroup(stream Stream, h wire.StreamHeader) *ObjectWriter {
	h.Kind, h.Alias = wire.SubgroupStream, r.alias
	return r.send(stream, 0, &h)
}

// Forward is Begin for an object that another session received.
func (w *ObjectWriter) Forward(o *wire.ObjectHeader) { w.head = w.codec.Append(w.head, o) }
