package sim

import (
	"context"
	"math/rand/v2"
	"time"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/source/naming"
	"github.com/playahead/playahead/internal/testkit/faketrack"
)

// A Source is a made-up live source at 30 fps, by default with 1 s groups. A keyframe is four times
// another frame, and frames vary by up to a fifth.
type Source struct {
	tracks []media.Track
	sent   []int64 // samples, by track
	GOP    int64   // in frames
	start  time.Time
	random *rand.Rand
}

var payload = make([]byte, 1<<20)

// NewSource returns a source with a track for each bitrate. Its clock starts now.
func NewSource(seed uint64, video, audio []int) *Source {
	s := &Source{GOP: 30, start: time.Now(), random: rand.New(rand.NewPCG(seed, 1))}
	for i, bitrate := range video {
		s.tracks = append(s.tracks, faketrack.AVC(180*(i+1), 30, bitrate))
	}
	for _, bitrate := range audio {
		s.tracks = append(s.tracks, faketrack.Opus(bitrate))
	}
	naming.Arrange(s.tracks)
	s.sent = make([]int64, len(s.tracks))
	return s
}

// Tracks implements media.Source.
func (s *Source) Tracks() []media.Track { return s.tracks }

// Close implements media.Source.
func (s *Source) Close() error { return nil }

// Next implements media.Source.
func (s *Source) Next(ctx context.Context) (media.Sample, error) {
	due := func(i int) time.Duration { return s.tracks[i].Time(s.sent[i] * int64(s.tracks[i].SampleDuration)) }
	next := 0
	for i := range s.tracks {
		if due(i) < due(next) {
			next = i
		}
	}
	time.Sleep(time.Until(s.start.Add(due(next))))
	t, n := &s.tracks[next], s.sent[next]
	s.sent[next]++
	sample := media.Sample{Track: next, DecodeTime: n * int64(t.SampleDuration), Duration: t.SampleDuration, Sync: true}
	size := float64(t.AvgBitrate) / 8 / 50
	if t.Kind == media.Video {
		sample.Sync, sample.BeforeSync = n%s.GOP == 0, n%s.GOP == s.GOP-1
		size = float64(t.AvgBitrate) / 8 / 33 * (0.8 + 0.4*s.random.Float64())
		if sample.Sync {
			size *= 4
		}
	}
	sample.Data = payload[:int(size)]
	return sample, ctx.Err()
}
