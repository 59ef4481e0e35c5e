package mp4

import (
	"time"

	"github.com/playahead/playahead/internal/media"
)

// bitrateMeter measures the average bitrate, and the bitrate of the busiest second.
type bitrateMeter struct {
	total, peak, inSecond int64
	second                time.Duration
}

func (m *bitrateMeter) add(at time.Duration, size uint32) {
	if second := at.Truncate(time.Second); second != m.second {
		m.second, m.inSecond = second, 0
	}
	m.total += int64(size)
	m.inSecond += int64(size)
	m.peak = max(m.peak, m.inSecond)
}

func (m *bitrateMeter) set(t *media.Track, length time.Duration) {
	const most = 2e9
	if length > 0 {
		t.AvgBitrate = int(min(float64(8*m.total)/length.Seconds()+0.5, most))
	}
	t.PeakBitrate = max(t.AvgBitrate, int(min(8*m.peak, most)))
}
