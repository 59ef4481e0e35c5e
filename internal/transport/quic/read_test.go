package quic

import (
	"testing"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
)

func TestOnlySoManyOpenStreamsHaveLargeBuffers(t *testing.T) {
	onLink(t, wire.Draft18.Protocol, nil, func(t *testing.T, server, peer *quic.Conn) {
		c := NewNativeConn(server, moqt.Native{})
		// burst returns a stream that has brought much at once, and whether that came in large pieces.
		burst := func() (stream *quic.SendStream, large bool) {
			const size = 16 << 10
			stream = must(peer.OpenUniStream())
			must(stream.Write(make([]byte, size)))
			time.Sleep(time.Second)
			for left := size; left > 0; {
				n := len(await(t, c, moqt.Bytes).Data)
				left, large = left-n, large || n > smallReadSize
			}
			return stream, large
		}
		var first *quic.SendStream
		for i := range maxLargeReaders + 1 {
			stream, large := burst()
			if large != (i < maxLargeReaders) {
				t.Errorf("stream %d is read in large pieces: %v", i, large)
			}
			if i == 0 {
				first = stream
			}
		}
		first.Close()
		await(t, c, moqt.Finished)
		if _, large := burst(); !large {
			t.Error("a stream that has ended keeps its place")
		}
	})
}
