package moqt

import "github.com/playahead/playahead/internal/moqt/wire"

// An ObjectWriter writes objects to a data stream. Its owner finishes or
// resets the stream.
type ObjectWriter struct {
	stream   Stream
	codec    wire.ObjectCodec
	priority uint8
	head     []byte // headers that go out with the next payload bytes
}

// SendGroup starts a group of a subscription that we publish, as subgroup 0
// on a new unidirectional stream. The first object will have ID first.
func (r *Request) SendGroup(stream Stream, group, first uint64, priority uint8) *ObjectWriter {
	return r.send(stream, priority, &wire.StreamHeader{
		Kind: wire.SubgroupStream, Alias: r.alias, Group: group, Priority: &priority, EndOfGroup: true, FirstObject: first == 0,
	})
}

// SendFetched starts the answer to the peer's fetch on a new unidirectional stream.
func (r *Request) SendFetched(stream Stream, priority uint8) *ObjectWriter {
	return r.send(stream, priority, &wire.StreamHeader{Kind: wire.FetchStream, RequestID: r.ID()})
}

func (r *Request) send(stream Stream, priority uint8, h *wire.StreamHeader) *ObjectWriter {
	draft := r.session.config.Draft
	r.streams++
	return &ObjectWriter{
		stream: stream, priority: priority,
		codec: draft.Objects(h, r.Message.Head().Params.Order), head: draft.AppendStreamHeader(nil, h),
	}
}

// Begin starts an object. Write must follow, until size bytes are written.
func (w *ObjectWriter) Begin(at wire.Location, size int) {
	w.head = w.codec.Append(w.head, &wire.ObjectHeader{Location: at, Priority: w.priority, Size: uint64(size)})
}

// Write sends payload after any headers not yet sent, and returns the size of both.
func (w *ObjectWriter) Write(payload []byte) int {
	n := len(w.head) + len(payload)
	w.stream.Write(w.head, payload)
	w.head = w.head[:0]
	return n
}

// CanPad reports whether padding streams may be sent.
func (s *Session) CanPad() bool { return s.dialect.canPad() }

// PaddingHeader returns what a padding stream starts with. Zeros follow it.
func (s *Session) PaddingHeader() []byte {
	return s.config.Draft.AppendStreamHeader(nil, &wire.StreamHeader{Kind: wire.PaddingStream})
}
