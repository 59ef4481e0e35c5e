package ingest

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"time"

	"github.com/Eyevinn/mp4ff/mp4"
)

const (
	maxStreamMovieBox = 1 << 20
	maxStreamData     = 128 << 20 // in one mdat box, and in all that is read to find the tracks
	// maxStreamSamples bounds those of one fragment, and those read to find the tracks.
	maxStreamSamples = 1 << 16
	// trackPatience is how much media may pass before a track has its first sample.
	trackPatience = 5 * time.Second
)

// Stream is the Source for a fragmented MP4 that cannot seek, such as a pipe or
// an upload. It yields a fragment's samples as soon as the fragment is in.
type Stream struct {
	input  io.Reader
	offset int64 // of the next byte of input
	*movie
	tracks []Track
	inputs []*trak // parallel to tracks, once they are known
	checks []*SyncChecker

	events []mp4.EmsgBox
	times  []mp4.PrftBox
	ready  []Sample // Track counts in movie.traks until Next returns them
}

// NewStream reads until it has the header and a few samples of each track. Bitrates
// are those that the header states, or else a guess from those first samples.
func NewStream(r io.Reader, log *slog.Logger) (*Stream, error) {
	s := &Stream{input: r}
	for s.movie == nil || s.lacksSamples() {
		err := s.readFragment()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return nil, err
		}
	}
	if s.movie == nil {
		return nil, errors.New("the stream ended before its header (moov box)")
	}
	for i, t := range s.traks {
		if t.leftOut == nil {
			t.leftOut = s.addTrack(i, t)
		}
	}
	if err := s.reportLeftOut(log); err != nil {
		return nil, err
	}
	Arrange(s.tracks)
	for _, t := range s.tracks {
		s.checks = append(s.checks, NewSyncChecker(t, log))
	}
	return s, nil
}

func (s *Stream) lacksSamples() bool {
	if s.offset > maxStreamData || len(s.ready) > maxStreamSamples {
		return false
	}
	if n := len(s.ready); n > 0 && s.timeOf(s.ready[n-1])-s.timeOf(s.ready[0]) > trackPatience {
		return false
	}
	const enough = 3 // to outvote the first, which muxers stretch to cover a late start
	var seen [maxTracks]int
	for _, sample := range s.ready {
		seen[sample.Track]++
	}
	for i, t := range s.traks {
		if t.leftOut == nil && seen[i] < enough {
			return true
		}
	}
	return false
}

func (s *Stream) timeOf(sample Sample) time.Duration {
	return toDuration(sample.DecodeTime, s.traks[sample.Track].timescale)
}

func (s *Stream) addTrack(index int, t *trak) error {
	var meter bitrateMeter
	var durations []uint32
	var length time.Duration
	for _, sample := range s.ready {
		if sample.Track == index {
			meter.add(length, uint32(len(sample.Data)))
			durations = append(durations, sample.Duration)
			length += toDuration(int64(sample.Duration), t.timescale)
		}
	}
	if len(durations) == 0 {
		return errors.New("it has no samples")
	}
	track, err := s.newTrack(t, t.timescale, median(slices.DeleteFunc(durations, func(d uint32) bool { return d == 0 })))
	if err != nil {
		return err
	}
	meter.set(&track, length)
	if stated := t.main.bitrate; stated != nil && stated.AvgBitrate > 0 {
		track.AvgBitrate, track.PeakBitrate = int(stated.AvgBitrate), int(max(stated.AvgBitrate, stated.MaxBitrate))
	} else {
		track.BitrateGuessed = true
	}
	s.tracks, s.inputs = append(s.tracks, track), append(s.inputs, t)
	return nil
}

// Tracks implements Source.
func (s *Stream) Tracks() []Track { return s.tracks }

// Next returns io.EOF where the input ends between boxes. It cannot interrupt a
// read: for that, close the input.
func (s *Stream) Next(ctx context.Context) (Sample, error) {
	for {
		if err := ctx.Err(); err != nil {
			return Sample{}, err
		}
		if len(s.ready) == 0 {
			if err := s.readFragment(); err != nil {
				return Sample{}, err
			}
			continue
		}
		sample := s.ready[0]
		s.ready[0], s.ready = Sample{}, s.ready[1:]
		if sample.Track = slices.Index(s.inputs, s.traks[sample.Track]); sample.Track >= 0 {
			// ffmpeg writes 0 where it cannot see the next sample, and MSE drops such a frame.
			sample.Duration = cmp.Or(sample.Duration, s.tracks[sample.Track].SampleDuration)
			s.checks[sample.Track].Check(&sample)
			return sample, nil
		}
	}
}

// Close closes the input, if it is an io.Closer.
func (s *Stream) Close() error {
	if closer, ok := s.input.(io.Closer); ok {
		return closer.Close()
	}
	return nil
}

// readFragment reads to the end of the header, or of the next mdat box.
func (s *Stream) readFragment() error {
	var moof box
	for {
		b, err := s.readBox()
		if err != nil {
			return err
		}
		switch {
		case b.name == "moov":
			return s.useHeader(b)
		case s.movie == nil:
		case b.name == "emsg" && len(s.events) < maxBoxesBeforeFragment:
			if event := optional[*mp4.EmsgBox](&decoder{}, b); event != nil {
				s.events = append(s.events, *event)
			}
		case b.name == "prft" && len(s.times) < maxBoxesBeforeFragment:
			if prft := optional[*mp4.PrftBox](&decoder{}, b); prft != nil {
				s.times = append(s.times, *prft)
			}
		case b.name == "moof":
			moof = b
		case b.name == "mdat" && moof.exists():
			return s.useFragment(moof, b)
		}
	}
}

var errNotFragmented = errors.New("the stream is not fragmented MP4; with ffmpeg, add -movflags cmaf+delay_moov -frag_duration 1")

func (s *Stream) useHeader(moov box) error {
	if s.movie != nil {
		return errors.New("a second header (moov box) follows the first")
	}
	m, err := parseMovie(moov, maxStreamSamples)
	switch {
	case err != nil:
		return err
	case !m.fragmented:
		return errNotFragmented
	}
	s.movie = m
	return nil
}

func (s *Stream) useFragment(moof, mdat box) error {
	// Samples that the header itself lists are dropped with the last fragment's.
	for _, t := range s.traks {
		t.entries, t.auxiliary, t.events = t.entries[:0], t.auxiliary[:0], nil
	}
	s.room = maxStreamSamples
	if err := s.indexFragment(moof, s.events); err != nil {
		return err
	}
	first, unclaimed := len(s.ready), len(mdat.body)
	for index, t := range s.traks {
		shift := toTicks(t.edit.delay, max(t.timescale, 1)) - t.edit.start
		for i, e := range t.entries {
			if unclaimed -= int(e.size); unclaimed < 0 {
				return errOutsideFragment
			}
			if err := t.descriptions[e.description].err; err != nil {
				return fmt.Errorf("%s: %w", t, err)
			}
			sample, err := t.readSample(window{moof, mdat}, i)
			if err != nil {
				return fmt.Errorf("%s: %w", t, err)
			}
			sample.Track, sample.DecodeTime, sample.Sync = index, e.decodeTime+shift, e.flaggedSync
			sample.Duration, sample.CompositionOffset = e.duration, e.compositionOffset
			sample.Events = t.eventsOf(i, t.shown(e.presentationTime()))
			if i == 0 {
				sample.ProducerTimes = s.producerTimes(t, shift-t.jumps)
			}
			s.ready = append(s.ready, sample)
		}
	}
	s.events, s.times = nil, nil
	slices.SortStableFunc(s.ready[first:], func(a, b Sample) int { return cmp.Compare(s.timeOf(a), s.timeOf(b)) })
	return nil
}

func (s *Stream) producerTimes(t *trak, shift int64) (own []mp4.PrftBox) {
	for _, prft := range s.times {
		if prft.ReferenceTrackID == t.id {
			prft.Version, prft.MediaTime = 1, prft.MediaTime+uint64(shift)
			own = append(own, prft)
		}
	}
	return own
}

// readBox grows its buffer with the bytes that arrive, not with the size they claim.
func (s *Stream) readBox() (box, error) {
	var raw bytes.Buffer
	var h boxHeader
	err := io.ErrUnexpectedEOF
	for errors.Is(err, io.ErrUnexpectedEOF) {
		if err := s.read(&raw, 8); err != nil {
			return box{}, err
		}
		h, err = parseBoxHeader(raw.Bytes())
	}
	if err != nil || !h.isPrintable() || s.offset == 0 && !startsLikeMP4(raw.Bytes()) {
		return box{}, fmt.Errorf("the stream has %w at byte %d", errNotABox, s.offset)
	}
	if h.size == 0 || h.name == "mdat" && s.movie == nil {
		return box{}, errNotFragmented
	}
	limit := cmp.Or(map[string]int64{"moov": maxStreamMovieBox, "mdat": maxStreamData}[h.name], maxFragmentBox)
	if err := h.checkSize(limit); err != nil {
		return box{}, err
	}
	raw.Grow(int(min(h.size, 256<<10)) + bytes.MinRead)
	if err := s.read(&raw, h.size-h.length); err != nil {
		return box{}, err
	}
	b := box{h.name, raw.Bytes(), raw.Bytes()[h.length:], s.offset}
	s.offset += h.size
	return b, nil
}

func (s *Stream) read(into *bytes.Buffer, n int64) error {
	_, err := io.CopyN(into, s.input, n)
	if errors.Is(err, io.EOF) && into.Len() > 0 {
		return fmt.Errorf("the stream ends inside a box: %w", io.ErrUnexpectedEOF)
	}
	return err
}

// window reads by stream offset from the boxes of one fragment.
type window [2]box

var errOutsideFragment = errors.New("a fragment's samples are not all in its mdat box")

func (w window) ReadAt(p []byte, offset int64) (int, error) {
	for _, b := range w {
		if at := offset - b.offset; at >= 0 && at <= int64(len(b.raw)-len(p)) {
			return copy(p, b.raw[at:]), nil
		}
	}
	return 0, errOutsideFragment
}
