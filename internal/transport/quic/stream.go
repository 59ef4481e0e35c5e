package quic

import (
	"bytes"
	"context"
	"errors"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/webtransport-go"

	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/transport"
)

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

// A Stream implements transport.SendStream. Unless it is direct, a goroutine runs while it has bytes to send.
type Stream struct {
	conn   *Conn
	open   func(context.Context) (sendSide, error)
	cancel context.CancelFunc // ends a wait in open
	// counted says that the stream counts in the backlog.
	counted atomic.Bool

	mu          sync.Mutex
	send        sendSide
	direct      *directStream // the same value as send if the stream is direct, and otherwise nil
	receive     receiveSide
	queue       *bytes.Buffer // nil when empty
	flushing    bool
	awaited     bool // Busy has returned true, so a wake-up is owed
	finish      bool
	ended       bool // no more writes are taken
	reset, stop *wire.ResetCode
}

// Write queues a copy of head and body.
func (s *Stream) Write(head, body []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.ended:
	case s.enqueue(head, body):
		s.push()
	default:
		s.ended = true // These bytes are lost, so nothing may follow them.
	}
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
	s.reset = &code
	s.abandon()
	if s.cancel != nil {
		s.cancel()
	}
	if send := s.send; send != nil {
		// CancelWrite waits for a Write that is blocked on the stream's header.
		go func() {
			send.CancelWrite(webtransport.StreamErrorCode(code))
			// After STOP_SENDING with WT_SESSION_GONE, a write returns only at the session's end or at its deadline.
			if stop, is := errors.AsType[*quic.StreamError](context.Cause(send.Context())); is && stop.Remote {
				_ = send.SetWriteDeadline(time.Now()) // It never fails.
			}
		}()
	}
}

// abandon drops what is queued, and takes no more.
func (s *Stream) abandon() {
	s.conn.backlog.release(s.queue)
	s.ended, s.finish, s.queue = true, false, nil
	if s.send == nil && !s.flushing {
		s.retire() // The stream will never be opened.
	}
}

// Stop abandons the receiving direction.
func (s *Stream) Stop(code wire.ResetCode) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stop = &code
	if s.receive != nil {
		s.receive.CancelRead(webtransport.StreamErrorCode(code))
		// After a reset with WT_SESSION_GONE, a read returns only at the session's end or at its deadline.
		_ = s.receive.SetReadDeadline(time.Now()) // It never fails.
	}
}

// Carries reports whether f is a frame of this stream.
func (s *Stream) Carries(f transport.Frame) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.send != nil && int64(s.send.StreamID()) == f.Stream
}

func (s *Stream) setReceiveSide(r receiveSide) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.receive = r
	if s.stop != nil {
		r.CancelRead(webtransport.StreamErrorCode(*s.stop))
	}
}

// watch reports the peer's STOP_SENDING.
func (s *Stream) watch(send sendSide) {
	context.AfterFunc(send.Context(), func() {
		if s.conn.trace == nil {
			s.retire()
		}
		if isQUICReset(context.Cause(send.Context())) {
			s.conn.deliver(moqt.Input{Stream: s, Kind: moqt.WasStopped})
		}
	})
}

func (s *Stream) setSendSide(send sendSide) {
	if t := s.conn.trace; t != nil {
		t.followed.Store(send.StreamID(), s)
	}
	s.watch(send)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.send = send
	if s.reset != nil {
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
		s.conn.backlog.release(b)
		s.mu.Lock()
		if s.direct != nil {
			s.direct.written += int64(n)
		}
	}
	s.flushing = false
	if err != nil || s.send == nil {
		s.abandon()
	}
	if err != nil && s.send != nil && s.reset == nil {
		// A write that waited for session flow control has not told QUIC that we know
		// of the peer's STOP_SENDING, and the stream would count as open for ever.
		s.send.CancelWrite(webtransport.StreamErrorCode(wire.Cancelled))
	}
	s.drained()
}

func (s *Stream) drained() {
	if s.finish {
		_ = s.send.Close() // It fails only if the peer has stopped the stream, which watch reports.
	}
	if s.awaited {
		s.awaited = false
		s.conn.wake()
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
