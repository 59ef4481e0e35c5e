package ingest

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/packager"
	"github.com/playahead/playahead/locmaf"
)

// A rendition is a source's track as a catalog has declared it. It lasts for as
// long as one source after another brings that same track.
type rendition struct {
	declared media.Track
	altGroup int
	store    *broadcast.Store
	tracks   []*broadcast.Track // one for each packaging

	writer *broadcast.Writer // of the newest group
	next   wire.ObjectHeader
}

// newRendition takes the track as the source has it, and as it is packaged.
func (c *content) newRendition(t media.Track, packaged *packager.Rendition) *rendition {
	r := &rendition{declared: t, altGroup: packaged.AltGroup}
	r.store = c.broadcast.NewStore(broadcast.Rates{Bitrate: float64(t.AvgBitrate), Objects: packaged.ObjectsPerSecond})
	r.store.SetStatus(broadcast.Status{Ready: true})
	for _, e := range packaged.Encodings {
		track := r.newTrack(e)
		if variant, differs := e.WithQUICVarints(); differs {
			track.ForQUICVarints = r.newTrack(variant)
		}
		r.tracks = append(r.tracks, track)
	}
	return r
}

func (r *rendition) newTrack(e packager.Encoding) *broadcast.Track {
	t := &r.declared
	newEncoder := func() func([]byte, *locmaf.Chunk) ([]byte, error) { return e.NewEncoder() }
	return &broadcast.Track{
		Store: r.store, Name: e.TrackName, Kind: t.Kind, Bitrate: t.AvgBitrate,
		Set:      fmt.Sprint(t.Kind, " ", r.altGroup, " ", e.Packaging),
		Encoding: &broadcast.Encoding{NewEncoder: newEncoder, HeaderSize: headerSize(e.Packaging)},
	}
}

// add stores a piece as the rendition's next object.
func (r *rendition) add(piece packager.Piece) {
	if piece.First || r.writer == nil {
		if r.writer != nil {
			r.writer.Close(true)
		}
		r.next = wire.ObjectHeader{Location: wire.Location{Group: piece.Group}, Priority: broadcast.Priority(r.declared.Kind)}
		r.writer = newGroup(r.store, r.next)
	}
	r.writer.Add(broadcast.Object{Header: r.next, Chunk: piece.Chunk, Duration: piece.Duration}, piece.Last)
	r.next.Object++
}

// headerSize is what a packaging typically adds to a sample.
func headerSize(p packager.Packaging) int {
	if p == packager.CMAF {
		return 110
	}
	return 2
}

// continuedBy reports whether a track can go on under the rendition's name.
// MSF forbids changing a track's attributes, so they must all agree, except for
// bitrates that were only guessed.
func (r *rendition) continuedBy(t *media.Track, altGroup int) bool {
	d := &r.declared
	sameBitrate := d.BitrateGuessed || t.BitrateGuessed || d.AvgBitrate == t.AvgBitrate && d.PeakBitrate == t.PeakBitrate
	return sameBitrate && r.altGroup == altGroup && bytes.Equal(d.Header, t.Header) &&
		d.Language == t.Language && d.Label == t.Label && d.FrameRate == t.FrameRate
}

// continued returns for each of a new source's tracks the rendition that it
// continues, or nil. Among several it takes the one nearest in bitrate.
func continued(old []*rendition, tracks []media.Track, packaged []packager.Rendition) []*rendition {
	kept := make([]*rendition, len(tracks))
	for i := range tracks {
		distance := func(r *rendition) int {
			d := r.declared.AvgBitrate - tracks[i].AvgBitrate
			return max(d, -d)
		}
		for _, r := range old {
			if !slices.Contains(kept, r) && r.continuedBy(&tracks[i], packaged[i].AltGroup) && (kept[i] == nil || distance(r) < distance(kept[i])) {
				kept[i] = r
			}
		}
	}
	return kept
}

// freshName returns a name that no earlier catalog has used, for a track that
// first appears in the next catalog. A source's own names have no dot.
func (c *content) freshName(name string) string {
	if c.catalogs == 0 {
		return name
	}
	return fmt.Sprintf("%s.v%d", name, c.catalogs+1)
}
