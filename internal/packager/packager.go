// Package packager turns a source's samples into chunks in numbered groups, and
// describes them in a catalog. It does no I/O and has no clock. Encoding a chunk
// as an object is left to whoever needs that packaging, through an Encoding.
package packager

import (
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/playahead/playahead/catalog"
	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/protect"
	"github.com/playahead/playahead/locmaf"
)

// Options configure a Packager.
type Options struct {
	// Packagings are what each rendition is published as. None means LOCMAF and CMAF.
	Packagings []Packaging
	// Start is the wall-clock time of the first sample. As Unix time it is that sample's media time,
	// and in milliseconds it is the first group's number. Both therefore move forward from one packager
	// to the next, provided that Start is not before the end of the previous packager's media.
	Start time.Time
	// Protector encrypts clear tracks, and describes tracks that arrive encrypted.
	// If it is nil, all tracks pass through and the catalog names no protection.
	Protector *protect.Protector
	// Log gets warnings about the input. It may be nil.
	Log *slog.Logger
}

// Piece is one sample, ready to become an object. Nothing in it ever changes.
type Piece struct {
	Rendition int // index into Renditions, and into the source's tracks
	Group     uint64
	Chunk     *locmaf.Chunk
	// Start is the decode time, since the Unix epoch.
	Start, Duration time.Duration
	// First marks the rendition's first piece of the group. Last marks the last
	// piece if the source can look ahead; otherwise the next First ends the group.
	First, Last bool
}

// Packager packages one run of one source. It is not safe for concurrent use,
// though its encodings are.
type Packager struct {
	renditions []Rendition
	catalog    *catalog.Catalog
	options    Options
	start      time.Duration // since the Unix epoch

	anchored bool
	// shift is added to the source's times to give the published media time.
	shift   time.Duration
	grouper *grouper
	pieces  []Piece
}

// New returns a packager for a source's tracks.
func New(tracks []media.Track, o Options) (*Packager, error) {
	if len(tracks) == 0 {
		return nil, errors.New("there are no tracks to package")
	}
	if o.Start.UnixMilli() <= 0 {
		return nil, errors.New("the packager's start must be after 1970")
	}
	if len(o.Packagings) == 0 {
		o.Packagings = []Packaging{LOCMAF, CMAF}
	}
	if o.Log == nil {
		o.Log = slog.New(slog.DiscardHandler)
	}
	p := &Packager{options: o, start: time.Duration(o.Start.UnixNano())}
	altGroups := map[string]int{}
	for _, t := range tracks {
		set := string(t.Kind) + " " + t.Set
		if altGroups[set] == 0 {
			altGroups[set] = len(altGroups) + 1
		}
		r, err := newRendition(t, altGroups[set], o)
		if err != nil {
			return nil, fmt.Errorf("track %s: %w", t.Name, err)
		}
		p.renditions = append(p.renditions, r)
	}
	p.grouper = newGrouper(p.renditions, uint64(o.Start.UnixMilli()), o.Log)
	p.catalog = buildCatalog(p.renditions, o)
	if err := p.catalog.Validate(); err != nil {
		return nil, err
	}
	return p, nil
}

// Renditions has one entry for each track, in their order. Do not change it.
func (p *Packager) Renditions() []Rendition { return p.renditions }

// Catalog lists every packaging of every rendition. Do not change it.
func (p *Packager) Catalog() *catalog.Catalog { return p.catalog }

// Push takes the source's next sample and returns the pieces that are ready, usually just this sample.
// The next call reuses the slice. Samples before the first keyframe are dropped. Audio that is ahead
// of all video waits, for at most about a second, until the video shows where the next group starts.
func (p *Packager) Push(s media.Sample) ([]Piece, error) {
	if s.Track < 0 || s.Track >= len(p.renditions) {
		return nil, fmt.Errorf("a sample belongs to track %d of %d", s.Track, len(p.renditions))
	}
	if !p.anchored {
		p.anchored, p.shift = true, p.start-p.renditions[s.Track].Time(s.DecodeTime)
	}
	return p.finish(p.grouper.push(s))
}

// Replace swaps the track at index for another of the same kind, from the next sample
// on. The new track keeps the switching set, and appears in Renditions and Catalog.
func (p *Packager) Replace(index int, t media.Track) error {
	r, err := newRendition(t, p.renditions[index].AltGroup, p.options)
	if err != nil {
		return fmt.Errorf("track %s: %w", t.Name, err)
	}
	p.renditions[index] = r
	state := &p.grouper.tracks[index]
	state.waiting, state.waitingBytes = nil, 0
	p.catalog = buildCatalog(p.renditions, p.options)
	return p.catalog.Validate()
}

// Flush returns the audio that is still waiting when the source has ended.
func (p *Packager) Flush() ([]Piece, error) { return p.finish(p.grouper.flush()) }

func (p *Packager) finish(placed []placed) ([]Piece, error) {
	p.pieces = p.pieces[:0]
	for i := range placed {
		s := &placed[i]
		r := &p.renditions[s.Track]
		chunk, err := p.newChunk(r, &s.Sample)
		if err != nil {
			return nil, fmt.Errorf("track %s: %w", r.Name, err)
		}
		start := r.Time(s.DecodeTime)
		p.pieces = append(p.pieces, Piece{
			Rendition: s.Track, Group: s.group, Chunk: chunk, First: s.first, Last: s.last,
			Start: start + p.shift, Duration: r.Time(s.DecodeTime+int64(s.Duration)) - start,
		})
	}
	return p.pieces, nil
}
