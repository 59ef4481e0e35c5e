package quic

import (
	"bytes"
	"sync"
	"sync/atomic"

	"github.com/playahead/playahead/internal/moqt/wire"
)

// Media is written only to a stream that is not Busy, and is given up when it is
// late. So these limits are reached by a peer that asks and never reads.
const (
	maxStreamBacklog = 256 << 10 // bytes that wait on one stream, before a write
	maxBacklog       = 16 << 20  // bytes that wait on all streams
	maxOwnStreams    = 4096
)

// A backlog counts what a connection has yet to send. QUIC sets no limit on that,
// as the peer decides how many streams we may open and how much they may carry.
type backlog struct {
	bytes atomic.Int64
	// streams counts each stream that we open, until its FIN or reset has been sent.
	// Without a Trace to see that, a stream counts until QUIC has taken its FIN or reset.
	streams atomic.Int64
}

// queues pools the buffers, because most of the time a stream has nothing to send.
var queues = sync.Pool{New: func() any { return new(bytes.Buffer) }}

// enqueue reports whether the bytes fit, and closes the session if not.
func (s *Stream) enqueue(head, body []byte) bool {
	backlog, size := s.conn.backlog, int64(len(head)+len(body))
	switch {
	case s.queue != nil && s.queue.Len() > maxStreamBacklog:
		s.conn.Close(wire.InternalError, "the peer does not read: 256 KiB wait on one stream")
		return false
	case backlog.bytes.Load()+size > maxBacklog:
		s.conn.Close(wire.InternalError, "the peer does not read: 16 MiB wait on its streams")
		return false
	case s.queue == nil:
		s.queue = queues.Get().(*bytes.Buffer)
	}
	backlog.bytes.Add(size)
	s.queue.Write(head)
	s.queue.Write(body)
	return true
}

// release takes a queue, or nil, out of the backlog.
func (b *backlog) release(queue *bytes.Buffer) {
	if queue != nil {
		b.bytes.Add(-int64(queue.Len()))
		queue.Reset()
		queues.Put(queue)
	}
}

// newStream returns a stream that is not open yet. Beyond maxOwnStreams it closes
// the session, and returns a stream that takes no writes.
func (c *Conn) newStream() *Stream {
	s := &Stream{conn: c}
	s.ended = c.backlog.streams.Load() >= maxOwnStreams
	if s.ended {
		c.Close(wire.InternalError, "the peer does not read: 4096 streams wait to be sent")
	} else {
		s.counted.Store(true)
		c.backlog.streams.Add(1)
	}
	return s
}

// retire takes a stream out of the backlog, if it is in it.
func (s *Stream) retire() {
	if s.counted.Swap(false) {
		s.conn.backlog.streams.Add(-1)
	}
}
