package quic

import (
	"errors"
	"io"
	"strings"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/webtransport-go"

	"github.com/playahead/playahead/internal/moqt"
)

// A reader starts with small buffers, as most streams carry a few messages, and
// doubles them while reads fill them. It keeps them while it waits, so only some
// of a connection's readers may go beyond smallReadSize.
const (
	minReadSize     = 256
	smallReadSize   = 2 << 10
	maxReadSize     = 32 << 10
	maxLargeReaders = 32
)

func (c *Conn) read(s *Stream, r receiveSide) {
	defer c.interruptAtEnd(r.SetReadDeadline)()
	// The channel is unbuffered, so once one buffer is taken the other is free.
	var buffers [2][]byte
	size := minReadSize
	defer func() {
		if size > smallReadSize {
			c.largeReaders.Add(-1)
		}
	}()
	for i := 0; ; {
		if len(buffers[i]) < size {
			buffers[i] = make([]byte, size)
		}
		n, err := r.Read(buffers[i])
		if n > 0 {
			if !c.deliver(moqt.Input{Stream: s, Kind: moqt.Bytes, Data: buffers[i][:n]}) {
				return // The other buffer may still be in use.
			}
			i = 1 - i
		}
		if n == size && (size != smallReadSize || c.admitLargeReader()) {
			size = min(2*size, maxReadSize)
		}
		if errors.Is(err, io.EOF) {
			c.deliver(moqt.Input{Stream: s, Kind: moqt.Finished})
		} else if err != nil && isReset(err) {
			c.deliver(moqt.Input{Stream: s, Kind: moqt.WasReset})
		}
		if err != nil {
			return
		}
	}
}

// isReset reports whether a read failed because the peer reset the stream. For a code
// outside WebTransport's range, webtransport-go says so only in the error's text.
func isReset(err error) bool {
	reset, is := errors.AsType[*webtransport.StreamError](err)
	return is && reset.Remote || isQUICReset(err) || strings.HasPrefix(err.Error(), "stream reset, but")
}

// isQUICReset reports whether the peer ended one stream, in QUIC's terms.
func isQUICReset(err error) bool {
	reset, is := errors.AsType[*quic.StreamError](err)
	return is && reset.Remote && reset.ErrorCode != webtransport.WTSessionGoneErrorCode
}

// admitLargeReader reports whether one more reader may grow. Such a reader must decrement largeReaders when it ends.
func (c *Conn) admitLargeReader() bool {
	n := c.largeReaders.Load()
	return n < maxLargeReaders && c.largeReaders.CompareAndSwap(n, n+1)
}
