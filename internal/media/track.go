package media

import "time"

// Kind is what a track carries. Its value is also the track's role in the catalog, for
// Video and Audio. Code that treats kinds differently names each kind that it means.
type Kind string

// The kinds of track.
const (
	Video Kind = "video"
	Audio Kind = "audio"
	Text  Kind = "text"
)

// Track describes one rendition.
type Track struct {
	Name string // unique in its source, without '/'
	Kind Kind
	// Set is equal among the tracks that a viewer can switch between.
	Set string
	// Header is a CMAF header with this track alone, as track 1.
	Header    []byte
	Codec     string // as RFC 6381 writes it
	Encrypted bool
	Timescale uint32
	// SampleDuration is that of a usual sample, 0 if unknown.
	SampleDuration uint32

	Width, Height int  // as coded
	Sideways      bool // shown turned by a quarter
	FrameRate     float64

	SampleRate, Channels int

	AvgBitrate, PeakBitrate int // bit/s; the peak is that of the busiest second
	// BitrateGuessed marks those of a live input that states none.
	BitrateGuessed bool

	Language string // an RFC 5646 tag, or empty
	Label    string
}

// Time converts from the track's timescale, rounding down.
func (t *Track) Time(ticks int64) time.Duration { return ToDuration(ticks, t.Timescale) }
