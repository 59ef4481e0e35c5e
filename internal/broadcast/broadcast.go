// Package broadcast keeps the recent groups of live tracks, shared by all
// viewers. One goroutine writes a broadcast and never waits for a reader; a
// reader is a cursor that is woken when there is more.
package broadcast

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"time"

	"github.com/playahead/playahead/catalog"
	"github.com/playahead/playahead/internal/ingest"
	"github.com/playahead/playahead/internal/packager"
	"github.com/playahead/playahead/locmaf"
)

// A Broadcast is a catalog and its tracks. It is safe for concurrent use.
type Broadcast struct {
	Name string

	source   ingest.Source
	packager *packager.Packager
	feeds    []*feed // one for each rendition
	catalog  *feed
	tracks   []*Track // the catalog's first
}

// New publishes a source's catalog. Run publishes its media.
func New(name string, source ingest.Source, options packager.Options) (*Broadcast, error) {
	if err := checkName(name); err != nil {
		return nil, err
	}
	p, err := packager.New(source.Tracks(), options)
	if err != nil {
		return nil, err
	}
	b := &Broadcast{Name: name, source: source, packager: p, catalog: &feed{}}
	b.tracks = []*Track{b.catalog.addTrack(&Track{Name: catalog.TrackName}, verbatim)}
	for _, r := range p.Renditions() {
		f := &feed{measured: rates{bitrate: float64(r.AvgBitrate), objects: r.ObjectsPerSecond}}
		b.feeds = append(b.feeds, f)
		for _, e := range r.Encodings {
			b.tracks = append(b.tracks, f.addTrack(&Track{
				Name: e.TrackName, Kind: r.Kind, Bitrate: r.AvgBitrate,
				Set: strconv.Itoa(r.AltGroup) + " " + string(e.Packaging), headerSize: headerSize(e.Packaging),
			}, e.NewEncoder))
		}
	}
	return b, b.publishCatalog(p.Catalog(), uint64(options.Start.UnixMilli()))
}

// headerSize is what a packaging typically adds to a sample.
func headerSize(p packager.Packaging) float64 {
	if p == packager.CMAF {
		return 110
	}
	return 2
}

func verbatim() packager.Encoder {
	return func(_ []byte, c *locmaf.Chunk) ([]byte, error) { return c.Raw, nil }
}

func (b *Broadcast) publishCatalog(c *catalog.Catalog, group uint64) error {
	text, err := c.Marshal()
	if err == nil {
		b.catalog.append(packager.Piece{Group: group, Chunk: &locmaf.Chunk{Raw: text}, First: true, Last: true})
	}
	return err
}

// Track returns the track of that name, or nil.
func (b *Broadcast) Track(name string) *Track {
	for _, t := range b.tracks {
		if t.Name == name {
			return t
		}
	}
	return nil
}

// MediaTracks returns every track but the catalog.
func (b *Broadcast) MediaTracks() []*Track { return b.tracks[1:] }

// Run publishes the source's samples until it ends or ctx does, and closes it.
// When the source ends or fails, the broadcast ends as MSF section 11.3 says.
func (b *Broadcast) Run(ctx context.Context) error {
	defer b.source.Close()
	for {
		sample, err := b.source.Next(ctx)
		if err == nil {
			err = b.publish(b.packager.Push(sample))
		}
		switch {
		case ctx.Err() != nil:
			return nil
		case errors.Is(err, io.EOF):
			return errors.Join(b.publish(b.packager.Flush()), b.end())
		case err != nil:
			return fmt.Errorf("broadcast %s: %w", b.Name, errors.Join(err, b.end()))
		}
	}
}

func (b *Broadcast) publish(pieces []packager.Piece, err error) error {
	for _, piece := range pieces {
		b.feeds[piece.Rendition].append(piece)
	}
	return err
}

func (b *Broadcast) end() error {
	for _, f := range b.feeds {
		f.end()
	}
	defer b.catalog.end()
	last, _ := b.tracks[0].Largest()
	final := &catalog.Catalog{Version: b.packager.Catalog().Version, IsComplete: true, Tracks: []catalog.Track{}}
	return b.publishCatalog(final, max(last.Group+1, uint64(time.Now().UnixMilli())))
}
