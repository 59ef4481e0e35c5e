package e2e

import (
	"context"
	"slices"
	"time"

	"github.com/playahead/playahead/catalog"
	"github.com/playahead/playahead/internal/client"
	"github.com/playahead/playahead/internal/client/playhead"
	"github.com/playahead/playahead/internal/receiver"
	"github.com/playahead/playahead/mmf"
)

const meterPeriod = 20 * time.Millisecond

// A meter measures the playhead model between two times.
type meter struct {
	playhead    *playhead.Playhead
	from, until time.Duration
	sampledAt   time.Duration
	sampled     playhead.Stats
	total       outcome
}

func newMeter(target, from, until time.Duration) *meter {
	return &meter{playhead: playhead.New(target, true), from: from, until: until, total: outcome{length: until - from}}
}

func (m *meter) append(now time.Duration, video bool, start, length time.Duration, size int) {
	position := m.playout(now, video).Position
	m.playhead.Append(now, video, start, length)
	if video && now >= m.from && now < m.until && position-start <= playhead.MaxLate {
		m.total.videoBytes += size
	}
}

func (m *meter) playout(now time.Duration, video bool) mmf.Playout {
	m.sampleUntil(now)
	return m.playhead.Playout(now, video)
}

func (m *meter) sampleUntil(now time.Duration) {
	for m.sampledAt+meterPeriod <= min(now, m.until) {
		m.sampledAt += meterPeriod
		stats := m.playhead.Stats(m.sampledAt)
		if m.sampledAt > m.from {
			share := meterPeriod.Seconds() / m.total.length.Seconds()
			m.total.frozen += stats.Frozen - m.sampled.Frozen
			m.total.silent += stats.Silent - m.sampled.Silent
			m.total.frames += stats.Frames - m.sampled.Frames
			m.total.latency += duration(m.playhead.Latency(m.sampledAt).Seconds() * share)
			m.total.target += duration(stats.Target.Seconds() * share)
		}
		m.sampled = stats
	}
}

func (m *meter) outcome() outcome {
	m.sampleUntil(m.until)
	return m.total
}

// A modelViewer is the Go client with the playhead model.
type modelViewer struct {
	began  time.Time
	pinned string
	meter  *meter
}

const videoSet = 0

func (v *modelViewer) watch(ctx context.Context, url string, feedback bool) error {
	target, err := client.Locate(ctx, url, "", "")
	if err != nil {
		return err
	}
	target.Options.Feedback = feedback
	return target.Watch(ctx, v)
}

// Select puts the middle rendition first, to start where the player starts.
func (v *modelViewer) Select(_ time.Duration, c *catalog.Catalog) [][]*catalog.Track {
	video := slices.DeleteFunc(client.VideoLadder(c), func(t *catalog.Track) bool { return v.pinned != "" && t.Name != v.pinned })
	slices.Reverse(video)
	middle := (len(video) - 1) / 2
	video = slices.Concat(video[middle:], video[:middle])
	return [][]*catalog.Track{video, client.AudioLadder(c, "")}
}

func (v *modelViewer) Event(_ time.Duration, e *receiver.Event) {
	if e.Kind == receiver.Chunk {
		v.meter.append(time.Since(v.began), e.Set == videoSet, e.Start, e.Duration, e.SampleSize)
	}
}

func (v *modelViewer) Playout(_ time.Duration, set int) mmf.Playout {
	return v.meter.playout(time.Since(v.began), set == videoSet)
}
