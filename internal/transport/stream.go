package transport

import (
	"bytes"
	"context"
	"errors"
	"io"
	"sync"
	"time"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/webtransport-go"

	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
)

// maxQueued bounds one stream's unsent bytes. Media is written only to a stream
// that is not Busy, so this is reached by a peer that asks and never reads.
const maxQueued = 256 << 10

// queues are shared, as a stream mostly has nothing to send.
var queues = sync.Pool{New: func() any { return new(bytes.Buffer) }}

func release(queue *bytes.Buffer) {
	queue.Reset()
	queues.Put(queue)
}

type sendSide interface {
	io.WriteCloser
	CancelWrite(webtransport.StreamErrorCode)
	StreamID() quic.StreamID
	Context() context.Context
	SetWriteDeadline(time.Time) error
}

type receiveSide interface {
	io.Reader
	CancelRead(webtransport.StreamErrorCode)
	SetReadDeadline(time.Time) error
}

// A Stream implements moqt.Stream. Unless it is direct, a goroutine runs while it has bytes to send.
type Stream struct {
	conn   *Conn
	open   func(context.Context) (sendSide, error)
	cancel context.CancelFunc // ends a wait in open

	mu          sync.Mutex
	send        sendSide
	direct      *directStream // send, or nil
	receive     receiveSide
	queue       *bytes.Buffer // nil when empty
	flushing    bool
	awaited     bool // someone found it Busy
	finish      bool
	ended       bool // no more writes are taken
	reset, stop *wire.ResetCode
}

// Write queues a copy of head and body.
func (s *Stream) Write(head, body []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ended {
		return
	}
	if s.queue == nil {
		s.queue = queues.Get().(*bytes.Buffer)
	} else if s.queue.Len() > maxQueued {
		s.conn.Close(wire.InternalError, "the peer does not read its streams")
		return
	}
	s.queue.Write(head)
	s.queue.Write(body)
	s.push()
}

// Busy reports whether QUIC has yet to take what was written, in which case
// Conn.Wakeups signals when it has.
func (s *Stream) Busy() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.awaited = s.flushing || s.queue != nil
	return s.awaited
}

// Finish sends FIN after what is queued.
func (s *Stream) Finish() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.ended {
		s.ended, s.finish = true, true
		s.push()
	}
}

// Reset drops what is queued and abandons the sending direction.
func (s *Stream) Reset(code wire.ResetCode) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.ended, s.finish, s.queue, s.reset = true, false, nil, &code
	if s.cancel != nil {
		s.cancel()
	}
	if send := s.send; send != nil {
		// CancelWrite waits for a Write that is blocked on the stream's header.
		go func() {
			send.CancelWrite(webtransport.StreamErrorCode(code))
			// After STOP_SENDING with WT_SESSION_GONE, a write waits for the session's end or for this.
			if stop, is := errors.AsType[*quic.StreamError](context.Cause(send.Context())); is && stop.Remote {
				_ = send.SetWriteDeadline(time.Now()) // it never fails
			}
		}()
	}
}

// Stop abandons the receiving direction.
func (s *Stream) Stop(code wire.ResetCode) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.stop = &code; s.receive != nil {
		s.receive.CancelRead(webtransport.StreamErrorCode(code))
		// After a reset with WT_SESSION_GONE, a read waits for the session's end or for this.
		_ = s.receive.SetReadDeadline(time.Now()) // it never fails
	}
}

// Carries reports whether f is a frame of this stream.
func (s *Stream) Carries(f Frame) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.send != nil && s.send.StreamID() == f.stream
}

func (s *Stream) setReceiveSide(r receiveSide) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.receive = r; s.stop != nil {
		r.CancelRead(webtransport.StreamErrorCode(*s.stop))
	}
}

// watch reports the peer's STOP_SENDING.
func (s *Stream) watch(send sendSide) {
	context.AfterFunc(send.Context(), func() {
		if isQUICReset(context.Cause(send.Context())) {
			s.conn.deliver(moqt.Input{Stream: s, Kind: moqt.WasStopped})
		}
	})
}

func (s *Stream) setSendSide(send sendSide) {
	s.watch(send)
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.send = send; s.reset != nil {
		send.CancelWrite(webtransport.StreamErrorCode(*s.reset))
	}
}

func (s *Stream) startFlush() {
	if !s.flushing {
		s.flushing = true
		go s.flush()
	}
}

func (s *Stream) flush() {
	s.mu.Lock()
	defer s.mu.Unlock()
	var err error
	if s.send == nil && s.reset == nil {
		err = s.awaitOpen()
	}
	if s.send != nil {
		defer s.conn.interruptAtEnd(s.send.SetWriteDeadline)()
	}
	for s.queue != nil && err == nil {
		var n int
		b := s.queue
		s.queue = nil
		s.mu.Unlock()
		n, err = s.send.Write(b.Bytes())
		release(b)
		if s.mu.Lock(); s.direct != nil {
			s.direct.written += int64(n)
		}
	}
	if err != nil {
		s.ended, s.finish, s.queue = true, false, nil
	}
	s.flushing = false
	s.drained()
}

func (s *Stream) drained() {
	if s.finish {
		_ = s.send.Close() // fails only if the peer has stopped the stream, which the session hears of
	}
	if s.awaited {
		s.awaited = false
		s.conn.Wake()
	}
}

// awaitOpen is called, and returns, with the lock held.
func (s *Stream) awaitOpen() error {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	s.cancel = cancel
	s.mu.Unlock()
	defer s.mu.Lock()
	send, err := s.open(ctx)
	if err == nil {
		s.setSendSide(send)
	}
	return err
}
