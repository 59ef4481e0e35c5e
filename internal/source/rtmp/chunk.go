package rtmp

import (
	"bufio"
	"errors"
	"fmt"
	"io"

	"github.com/bluenviron/gortmplib/pkg/message"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/source/untrusted"
)

const (
	// maxUnfinished bounds the stated lengths of all messages that have begun and are not yet whole.
	maxUnfinished = 32 << 20
	// maxChunkStreams allows two chunk streams for each track.
	maxChunkStreams = 2 * media.MaxTracks
	// leastChunkSize is RTMP's default. With smaller chunks the headers would outweigh the data.
	leastChunkSize = 128
)

// A rawMessage is a whole message. Nothing else refers to its body.
type rawMessage struct {
	kind      message.Type
	timestamp uint32 // in milliseconds
	body      []byte
}

// A chunkStream remembers the fields that later chunks leave out of their headers.
type chunkStream struct {
	rawMessage // its body is nil between messages
	length     int
	delta      uint32
	extended   bool // the last time field did not fit in three bytes
}

// A chunkReader puts messages together from chunks (RTMP 1.0, section 5.3).
type chunkReader struct {
	input      *bufio.Reader
	chunkSize  int
	streams    map[uint32]*chunkStream
	unfinished int
	err        error // of input
}

func newChunkReader(r io.Reader) *chunkReader {
	return &chunkReader{input: bufio.NewReader(r), chunkSize: leastChunkSize, streams: map[uint32]*chunkStream{}}
}

// read returns the next message. It also applies the messages that control chunking (section 5.4).
func (r *chunkReader) read() (m rawMessage, err error) {
	for m.body == nil && err == nil {
		m, err = r.readChunk()
	}
	if errors.Is(err, io.EOF) {
		return m, io.ErrUnexpectedEOF // a clean end is a command, not the end of the connection
	}
	value := (&tagReader{rest: m.body}).number(4)
	switch m.kind {
	case message.TypeSetChunkSize:
		r.chunkSize = int(value &^ (1 << 31))
		if r.chunkSize < leastChunkSize {
			return m, fmt.Errorf("its chunk size is %d, under %d", r.chunkSize, leastChunkSize)
		}
	case message.TypeAbortMessage:
		if s := r.streams[value]; s != nil && s.body != nil {
			r.finish(s)
		}
	}
	return m, err
}

// readChunk returns a message without a body unless the chunk completes one.
func (r *chunkReader) readChunk() (rawMessage, error) {
	s, err := r.readHeader()
	if err != nil {
		return rawMessage{}, err
	}
	if s.body == nil {
		r.unfinished += s.length
		if r.unfinished > maxUnfinished {
			return rawMessage{}, fmt.Errorf("over %d MiB of RTMP messages are unfinished", maxUnfinished>>20)
		}
		s.timestamp += s.delta
		s.body = []byte{}
	}
	s.body, err = untrusted.ReadMore(r.input, s.body, min(s.length-len(s.body), r.chunkSize), s.length)
	if err != nil || len(s.body) < s.length {
		return rawMessage{}, err
	}
	return r.finish(s), nil
}

func (r *chunkReader) finish(s *chunkStream) rawMessage {
	m := s.rawMessage
	s.body = nil
	r.unfinished -= s.length
	return m
}

// readHeader reads a chunk's header into the state of its chunk stream, and returns that stream.
func (r *chunkReader) readHeader() (*chunkStream, error) {
	const full, sameStream, none = 0, 1, 3 // types of header; 2 has only the time
	first := r.number(1)
	headerType, id := first>>6, first&0x3f
	switch id {
	case 0:
		id = 64 + r.number(1)
	case 1:
		id = 64 + r.number(1) + r.number(1)<<8
	}
	s := r.streams[id]
	switch {
	case r.err != nil:
		return nil, r.err
	case s == nil && headerType != full:
		return nil, fmt.Errorf("chunk stream %d begins without a full header", id)
	case s == nil && len(r.streams) == maxChunkStreams:
		return nil, fmt.Errorf("it uses more than %d chunk streams", maxChunkStreams)
	case s == nil:
		s = new(chunkStream)
		r.streams[id] = s
	case s.body != nil && headerType != none:
		return nil, fmt.Errorf("a message begins inside another on chunk stream %d", id)
	}
	if headerType != none {
		s.delta = r.number(3)
		s.extended = s.delta == 0xffffff
	}
	if headerType <= sameStream {
		s.length, s.kind = int(r.number(3)), message.Type(r.number(1))
	}
	if headerType == full {
		r.number(4)     // the message stream, of which a publisher has one
		s.timestamp = 0 // the time stays in delta, which a next message without a header adds again
	}
	if s.extended {
		time := r.number(4)
		if headerType != none {
			s.delta = time
		}
	}
	return s, r.err
}

// number reads a big-endian integer of size bytes. After an error it reads zeros.
func (r *chunkReader) number(size int) (n uint32) {
	for ; size > 0 && r.err == nil; size-- {
		var b byte
		b, r.err = r.input.ReadByte()
		n = n<<8 | uint32(b)
	}
	return n
}
