package cmaf

import (
	"io"
	"time"

	"github.com/playahead/playahead/internal/parse/bmff"
)

// Stats compares the sizes of one track in three forms. None of them counts
// the CMAF header, a file's length prefixes or a transport's framing.
type Stats struct {
	Chunks   int64
	Samples  int64
	Duration time.Duration // of the samples, without any gaps between chunks

	SampleBytes int64
	CMAFBytes   int64 // as read from CMAF; canonical for a .locmaf file
	LOCMAFBytes int64
}

// Measure reads a CMAF track or a .locmaf file to its end.
func Measure(src io.Reader) (Stats, error) {
	var stats Stats
	var seconds float64
	for o, err := range readObjects(src) {
		if err != nil {
			return Stats{}, err
		}
		if o.isHeader() {
			continue
		}
		stats.CMAFBytes += int64(len(o.cmaf))
		stats.LOCMAFBytes += int64(len(o.payload))
		// Raw boxes need not be a chunk.
		if s, err := bmff.Summarize(o.cmaf, bmff.Defaults{Duration: o.init.DefaultDuration}); err == nil {
			stats.Chunks++
			stats.Samples += int64(s.Samples)
			stats.SampleBytes += int64(s.DataBytes)
			seconds += float64(s.Duration) / float64(o.init.Timescale)
		}
	}
	stats.Duration = time.Duration(seconds * float64(time.Second)).Round(time.Microsecond)
	return stats, nil
}
