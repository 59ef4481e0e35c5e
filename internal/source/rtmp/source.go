package rtmp

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/source/codec"
	"github.com/playahead/playahead/internal/source/naming"
	"github.com/playahead/playahead/internal/source/timeline"
)

// The first frames are held for shortestProbe, to learn the tracks and their frame
// rates. If an announced track has no frame yet, they are held up to the other limits.
const (
	shortestProbe  = 250 * time.Millisecond
	longestProbe   = 2 * time.Second
	maxProbeFrames = 1 << 13
	maxProbeBytes  = 64 << 20
)

// Open reads until the tracks are known. The source ends when the stream ends
// or a new track begins. Call Open again then, until it returns io.EOF.
func (s *Stream) Open() (media.Source, error) {
	described := map[trackID]bool{}
	var bytes, counted int
	for {
		for ; counted < len(s.frames); counted++ {
			f := &s.frames[counted]
			bytes += len(f.data)
			described[f.trackID] = described[f.trackID] || f.canStart()
		}
		if s.probed(described) || len(s.frames) >= maxProbeFrames || bytes >= maxProbeBytes {
			break
		}
		err := s.read()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return nil, err
		}
	}
	switch {
	case len(s.frames) == 0 && s.opened:
		return nil, io.EOF
	case len(s.frames) == 0:
		return nil, errNoMedia
	}
	s.opened = true
	return s.newSource()
}

func (s *Stream) probed(described map[trackID]bool) bool {
	if len(s.frames) == 0 {
		return false
	}
	span := s.frames[len(s.frames)-1].at - s.frames[0].at
	for id, t := range s.tracks {
		if span >= shortestProbe && !t.leftOut && !described[id] {
			return span >= longestProbe
		}
	}
	return span >= shortestProbe
}

// canStart reports whether the frame and its sequence header describe the track.
func (f *frame) canStart() bool {
	return f.kind == media.Audio || f.keyframe || f.hasOffset() && len(f.config) > 0
}

// A source is the part of a Stream during which the set of tracks stays the same.
type source struct {
	stream *Stream
	tracks []media.Track
	inputs map[trackID]*input
	ready  []media.Sample
}

type input struct {
	index   int
	codec   string
	config  []byte
	rounded *timeline.Rounded
	check   *codec.SyncChecker
}

func (s *Stream) newSource() (*source, error) {
	src := &source{stream: s, inputs: map[trackID]*input{}}
	var firsts []frame
	for _, f := range s.frames {
		if f.canStart() && !slices.ContainsFunc(firsts, func(first frame) bool { return first.trackID == f.trackID }) {
			firsts = append(firsts, f)
		}
	}
	if len(firsts) == 0 {
		return nil, errNoMedia
	}
	// The order decides the altGroups, which must not depend on which frame came first.
	slices.SortFunc(firsts, func(a, b frame) int {
		order := []media.Kind{media.Video, media.Audio}
		return cmp.Or(slices.Index(order, a.kind)-slices.Index(order, b.kind), cmp.Compare(a.number, b.number))
	})
	for i, first := range firsts {
		var times []time.Duration
		for _, f := range s.frames {
			if f.trackID == first.trackID {
				times = append(times, f.at)
			}
		}
		in := &input{index: i}
		if err := in.configure(&first, times, max(s.stated("framerate"), s.stated("fps"))); err != nil {
			return nil, err
		}
		t := in.rounded.Track
		t.AvgBitrate = s.statedBitrate(t.Kind)
		t.PeakBitrate, t.BitrateGuessed = t.AvgBitrate, t.AvgBitrate == 0
		if t.Kind == media.Audio && first.number > 0 {
			t.Label = fmt.Sprintf("Track %d", int(first.number)+1)
		}
		src.tracks = append(src.tracks, t)
		src.inputs[first.trackID] = in
	}
	naming.Arrange(src.tracks)
	for _, in := range src.inputs {
		in.check = codec.NewSyncChecker(src.tracks[in.index], s.log)
	}
	return src, nil
}

func (in *input) configure(f *frame, times []time.Duration, frameRate float64) error {
	entry, err := sampleEntry(&f.packet, f.config)
	if err == nil {
		in.rounded, err = timeline.NewRounded(entry, f.data, times, frameRate)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", f.trackID, err)
	}
	in.codec, in.config = f.codec, f.config
	return nil
}

func (src *source) Tracks() []media.Track { return src.tracks }

// Close leaves the connection to its owner.
func (src *source) Close() error { return nil }

func (src *source) Next(ctx context.Context) (media.Sample, error) {
	s := src.stream
	for len(src.ready) == 0 {
		if err := ctx.Err(); err != nil {
			return media.Sample{}, err
		}
		if len(s.frames) == 0 {
			if err := s.read(); err != nil {
				return media.Sample{}, err
			}
			continue
		}
		f := s.frames[0]
		in := src.inputs[f.trackID]
		if in == nil && f.canStart() {
			return media.Sample{}, io.EOF
		}
		s.frames[0] = (frame{})
		s.frames = s.frames[1:]
		if in != nil {
			if err := src.take(in, &f); err != nil {
				return media.Sample{}, err
			}
		}
	}
	sample := src.ready[0]
	src.ready[0] = media.Sample{}
	src.ready = src.ready[1:]
	return sample, nil
}

func (src *source) take(in *input, f *frame) error {
	sample := media.Sample{Track: in.index, Sync: f.keyframe, Data: frameData(&f.packet)}
	if (f.codec != in.codec || !bytes.Equal(f.config, in.config)) && (f.keyframe || f.kind == media.Audio) {
		before := in.rounded.Track
		if err := in.configure(f, nil, before.FrameRate); err != nil {
			return err
		}
		if t := in.rounded.Track; !bytes.Equal(t.Header, before.Header) {
			t.Name, t.Label = src.tracks[in.index].Name, src.tracks[in.index].Label
			sample.Changed = &t
			in.check = codec.NewSyncChecker(t, src.stream.log)
		}
	}
	src.ready = in.rounded.Append(src.ready, sample, f.at, f.at+f.offset)
	for i := range src.ready {
		in.check.Check(&src.ready[i])
	}
	return nil
}
