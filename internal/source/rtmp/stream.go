package rtmp

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"time"

	"github.com/bluenviron/gortmplib/pkg/amf0"
	"github.com/bluenviron/gortmplib/pkg/message"

	"github.com/playahead/playahead/internal/media"
)

// A Stream is what a publisher sends once it is admitted.
type Stream struct {
	conn     *Conn
	log      *slog.Logger
	tracks   map[trackID]*track
	metadata amf0.Object
	frames   []frame // read, and not yet given to a source
	ended    bool
	opened   bool

	timed     bool
	timestamp uint32        // the latest frame's
	time      time.Duration // timestamp, without wraps and jumps
}

// A track is what the sequence headers have said so far.
type track struct {
	codec   string
	config  []byte
	started bool // the track has had a frame that decoding can start at
	leftOut bool
	warned  bool
}

type frame struct {
	packet
	at     time.Duration
	config []byte // the sequence header in force
}

// NewStream returns the stream of an admitted connection. Warnings go to log.
func NewStream(c *Conn, log *slog.Logger) *Stream {
	return &Stream{conn: c, log: log, tracks: map[trackID]*track{}}
}

// read handles one message. It returns io.EOF once the publisher has said that it is done.
func (s *Stream) read() error {
	if s.ended {
		return io.EOF
	}
	m, err := s.conn.read()
	if err != nil {
		return err
	}
	switch m.kind {
	case message.TypeAudio:
		return s.takeTag(media.Audio, m.timestamp, m.body)
	case message.TypeVideo:
		return s.takeTag(media.Video, m.timestamp, m.body)
	case message.TypeDataAMF0:
		values := decodeAMF(m.body)
		if at := len(values) - 1; at > 0 && values[at-1] == "onMetaData" {
			s.metadata = objectAt(values, at)
		}
	case message.TypeCommandAMF0:
		name := valueAt(decodeAMF(m.body), 0)
		s.ended = name == "FCUnpublish" || name == "deleteStream" || name == "closeStream"
	}
	return nil
}

func (s *Stream) takeTag(kind media.Kind, timestamp uint32, body []byte) error {
	packets, err := parseTag(kind, body)
	for _, p := range packets {
		if len(p.data) < len(body)/2 {
			p.data = bytes.Clone(p.data) // a queued frame must not keep a much larger message in memory
		}
		if err == nil {
			err = s.takePacket(p, timestamp)
		}
	}
	return err
}

func (s *Stream) takePacket(p packet, timestamp uint32) error {
	t := s.tracks[p.trackID]
	if t == nil && len(s.tracks) == media.MaxTracks {
		return fmt.Errorf("the stream has more than %d tracks", media.MaxTracks)
	}
	if t == nil || t.codec != p.codec {
		err := checkCodec(&p)
		if err != nil && p.kind == media.Video {
			return err
		}
		t = &track{codec: p.codec, leftOut: err != nil, warned: t != nil && t.warned}
		s.tracks[p.trackID] = t
		if t.leftOut && !t.warned {
			t.warned = true
			s.log.Warn("leaving out a track", "track", p.String(), "why", err.Error())
		}
	}
	switch {
	case t.leftOut:
	case p.isConfig && len(p.data) > maxConfig:
		return fmt.Errorf("a sequence header has %d bytes, over the limit of %d", len(p.data), maxConfig)
	case p.isConfig:
		t.config = bytes.Clone(p.data)
	case len(p.data) > 0 && (t.started || p.keyframe || p.codec == "Opus" || p.codec == "mp4a" && len(t.config) > 0):
		t.started = true
		s.frames = append(s.frames, frame{p, s.timeOf(timestamp), t.config})
	}
	return nil
}

// timeOf turns the timestamps of all tracks, which wrap after 49 days, into a
// continuous time. It replaces a jump with the length of a usual frame.
func (s *Stream) timeOf(timestamp uint32) time.Duration {
	const mostBack, mostForward = 5 * time.Second, 30 * time.Second
	const usualStep = 40 * time.Millisecond
	switch step := time.Duration(int32(timestamp-s.timestamp)) * time.Millisecond; {
	case !s.timed:
	case step < -mostBack || step > mostForward:
		s.time += usualStep
	default:
		s.time += step
	}
	s.timed, s.timestamp = true, timestamp
	return s.time
}

// stated returns a number from the stream's metadata, or 0.
func (s *Stream) stated(name string) float64 {
	value, _ := s.metadata.GetFloat64(name)
	return value
}

// statedBitrate returns the metadata's bitrate for a kind, or 0 if the kind has several tracks.
func (s *Stream) statedBitrate(kind media.Kind) int {
	kbits := s.stated(string(kind) + "datarate")
	for id := range s.tracks {
		if id.kind == kind && id.number != 0 {
			return 0
		}
	}
	if !(kbits >= 1 && kbits <= 1e6) {
		return 0
	}
	if encoder, _ := s.metadata.GetString("encoder"); strings.HasPrefix(encoder, "Lavf") {
		return int(kbits*1024 + 0.5)
	}
	return int(kbits * 1000)
}

var errNoMedia = errors.New("the stream has no video or audio that can be played")
