package mp4

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"time"

	"github.com/Eyevinn/mp4ff/mp4"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/source/codec"
	"github.com/playahead/playahead/internal/source/naming"
)

const (
	maxStreamMovieBox = 1 << 20
	maxStreamData     = 128 << 20 // in one mdat box, and in all that is read to find the tracks
	maxProducerTimes  = 64        // prft boxes before one fragment; more are dropped
	// maxStreamSamples bounds the samples of one fragment, and the samples read to find the tracks.
	maxStreamSamples = 1 << 16
	// firstSampleWait is how much media may pass before a track has its first sample.
	firstSampleWait = 5 * time.Second
	// enoughSamples is how many samples it takes to find a track's usual duration.
	// One is too few, because muxers stretch the first sample to cover a late start.
	enoughSamples = 3
)

// Stream is the media.Source for a fragmented MP4 that cannot seek, such as a pipe or
// an upload. It yields a fragment's samples as soon as the whole fragment has arrived.
type Stream struct {
	boxReader
	*movie
	tracks []media.Track
	inputs []*trak // parallel to tracks, once they are known
	checks []*codec.SyncChecker

	events []*mp4.EmsgBox
	times  []mp4.PrftBox
	ready  []readySample
	// counts has how many samples each of movie.traks has had, up to enoughSamples.
	counts [media.MaxTracks]int
}

type readySample struct {
	media.Sample // Track counts in movie.traks
	at           time.Duration
	// parameterSets are added only in Next, so that the waiting keyframes do not each hold a copy.
	parameterSets []byte
}

// OpenStreams returns a function that opens the next stream in r, and returns io.EOF after
// the last. Streams follow one another when a script restarts the encoder.
func OpenStreams(r io.Reader, log *slog.Logger) func() (media.Source, error) {
	input, first := bufio.NewReaderSize(r, 32<<10), true
	return func() (media.Source, error) {
		if _, err := input.Peek(1); err != nil && (!first || !errors.Is(err, io.EOF)) {
			return nil, err
		}
		first = false
		return newStream(boxReader{input: input, endsAtFtyp: true}, log)
	}
}

// NewStream reads until it has the header and a few samples of each track. A
// track's bitrate comes from the header, or is guessed from those first samples.
func NewStream(r io.Reader, log *slog.Logger) (*Stream, error) {
	return newStream(boxReader{input: bufio.NewReader(r)}, log)
}

func newStream(boxes boxReader, log *slog.Logger) (*Stream, error) {
	s := &Stream{boxReader: boxes}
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
	naming.Arrange(s.tracks)
	for _, t := range s.tracks {
		s.checks = append(s.checks, codec.NewSyncChecker(t, log))
	}
	return s, nil
}

func (s *Stream) lacksSamples() bool {
	if s.offset > maxStreamData || len(s.ready) > maxStreamSamples {
		return false
	}
	if n := len(s.ready); n > 0 && s.ready[n-1].at-s.ready[0].at > firstSampleWait {
		return false
	}
	for i, t := range s.traks {
		if t.leftOut == nil && s.counts[i] < enoughSamples {
			return true
		}
	}
	return false
}

func (s *Stream) addTrack(index int, t *trak) error {
	var meter bitrateMeter
	var durations []uint32
	var length time.Duration
	for i := range s.ready {
		if sample := &s.ready[i]; sample.Track == index {
			meter.add(length, uint32(len(sample.Data)))
			durations = append(durations, sample.Duration)
			length += media.ToDuration(int64(sample.Duration), t.timescale)
		}
	}
	if len(durations) == 0 {
		return errors.New("it has no samples")
	}
	track, err := s.trackOf(t, t.timescale, median(slices.DeleteFunc(durations, func(d uint32) bool { return d == 0 })))
	if err != nil {
		return err
	}
	meter.set(&track, length)
	if stated := t.main.bitrate; stated != nil && stated.AvgBitrate > 0 {
		track.AvgBitrate, track.PeakBitrate = int(stated.AvgBitrate), int(max(stated.AvgBitrate, stated.MaxBitrate))
	} else {
		track.BitrateGuessed = true
	}
	s.tracks = append(s.tracks, track)
	s.inputs = append(s.inputs, t)
	return nil
}

// Tracks implements Source.
func (s *Stream) Tracks() []media.Track { return s.tracks }

// Next returns io.EOF where the input ends between boxes. The context cannot
// interrupt a read: close the input for that.
func (s *Stream) Next(ctx context.Context) (media.Sample, error) {
	for {
		if err := ctx.Err(); err != nil {
			return media.Sample{}, err
		}
		if len(s.ready) == 0 {
			if err := s.readFragment(); err != nil {
				return media.Sample{}, err
			}
			continue
		}
		sample, sets, t := s.ready[0].Sample, s.ready[0].parameterSets, s.traks[s.ready[0].Track]
		s.ready[0] = readySample{}
		s.ready = s.ready[1:]
		sample.Track = slices.Index(s.inputs, t)
		if sample.Track >= 0 {
			t.addParameterSets(&sample, sets)
			// ffmpeg writes 0 where it cannot see the next sample, and MSE drops such a frame.
			sample.Duration = cmp.Or(sample.Duration, s.tracks[sample.Track].SampleDuration)
			s.checks[sample.Track].Check(&sample)
			return sample, nil
		}
	}
}

// Close leaves the input to its owner.
func (s *Stream) Close() error { return nil }

// readFragment reads to the end of the header, or of the next mdat box.
func (s *Stream) readFragment() error {
	var moof box
	for {
		b, err := s.next(s.movie != nil)
		if err != nil {
			return err
		}
		switch {
		case b.name == "moov":
			return s.useHeader(b)
		case s.movie == nil:
		case b.name == "emsg":
			s.events = appendEmsg(s.events, b)
		case b.name == "prft" && len(s.times) < maxProducerTimes:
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
	// This forgets the previous fragment's samples, or any that the header itself lists.
	for _, t := range s.traks {
		if len(t.entries) > 0 {
			// The slices are not reused, or each track would keep the capacity of its longest fragment.
			t.entries, t.auxiliary, t.events = nil, nil, nil
		}
	}
	s.samplesLeft = min(len(moof.raw)+len(mdat.raw), maxStreamSamples) // no real sample takes less than a byte
	if err := s.indexFragment(moof, s.events); err != nil {
		return err
	}
	fragment := &fragmentReader{moof, mdat}
	first, unclaimed := len(s.ready), len(mdat.body)
	for index, t := range s.traks {
		if len(t.entries) == 0 {
			continue
		}
		s.counts[index] = min(s.counts[index]+len(t.entries), enoughSamples)
		shift := media.ToTicks(t.edit.delay, t.timescale) - t.edit.start
		for i, e := range t.entries {
			unclaimed -= int(e.size)
			if unclaimed < 0 {
				return errOutsideFragment
			}
			if err := t.descriptions[e.description].err; err != nil {
				return fmt.Errorf("%s: %w", t, err)
			}
			sample, err := t.readSample(fragment, i)
			if err != nil {
				return fmt.Errorf("%s: %w", t, err)
			}
			sample.Track, sample.DecodeTime, sample.Sync = index, e.decodeTime+shift, e.flaggedSync
			sample.Duration, sample.CompositionOffset = e.duration, e.compositionOffset
			sample.Events = t.eventsOf(i, t.shown(e.presentationTime()))
			if i == 0 {
				sample.ProducerTimes = s.producerTimes(t, shift-t.jumps)
			}
			s.ready = append(s.ready, readySample{sample, media.ToDuration(sample.DecodeTime, t.timescale), t.parameterSetsFor(fragment, i)})
		}
	}
	s.events, s.times = nil, nil
	slices.SortStableFunc(s.ready[first:], func(a, b readySample) int { return cmp.Compare(a.at, b.at) })
	return nil
}

func (s *Stream) producerTimes(t *trak, shift int64) (own []media.ProducerTime) {
	for _, prft := range s.times {
		if prft.ReferenceTrackID == t.id {
			own = append(own, media.ProducerTime{Flags: prft.Flags, NTP: uint64(prft.NTPTimestamp), MediaTime: prft.MediaTime + uint64(shift)})
		}
	}
	return own
}

// fragmentReader reads by stream offset from the boxes of one fragment.
type fragmentReader [2]box

var errOutsideFragment = errors.New("a fragment's samples are not all in its mdat box")

func (w *fragmentReader) ReadAt(p []byte, offset int64) (int, error) {
	for _, b := range w {
		if at := offset - b.offset; at >= 0 && at <= int64(len(b.raw)-len(p)) {
			return copy(p, b.raw[at:]), nil
		}
	}
	return 0, errOutsideFragment
}
