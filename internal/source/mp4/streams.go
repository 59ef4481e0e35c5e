package mp4

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
	"log/slog"

	"github.com/playahead/playahead/internal/media"
)

// OpenStreams returns a function that opens the next fragmented MP4 stream in r, and returns
// io.EOF after the last. Streams follow one another when a script restarts the encoder.
func OpenStreams(r io.Reader, log *slog.Logger) func() (media.Source, error) {
	input, first := bufio.NewReaderSize(r, 32<<10), true
	return func() (media.Source, error) {
		if _, err := input.Peek(1); err != nil && (!first || !errors.Is(err, io.EOF)) {
			return nil, err
		}
		first = false
		return NewStream(&oneStream{input: input}, log)
	}
}

// oneStream reads up to the ftyp box that begins the next stream. It passes
// damaged boxes on, for Stream to report.
type oneStream struct {
	input *bufio.Reader
	left  uint64 // of the current box
	begun bool
}

func (s *oneStream) Read(p []byte) (int, error) {
	if s.left == 0 {
		header, err := s.input.Peek(8)
		if err == nil && binary.BigEndian.Uint32(header) == 1 {
			header, err = s.input.Peek(16)
		}
		switch {
		case err != nil && (!errors.Is(err, io.EOF) || len(header) == 0):
			return 0, err
		case err != nil:
		case s.begun && string(header[4:8]) == "ftyp":
			return 0, io.EOF
		case len(header) == 16:
			s.left = binary.BigEndian.Uint64(header[8:])
		default:
			s.left = uint64(binary.BigEndian.Uint32(header))
		}
		s.begun = true
		s.left = max(s.left, uint64(len(header)))
	}
	n, err := s.input.Read(p[:min(uint64(len(p)), s.left)])
	s.left -= uint64(n)
	return n, err
}
