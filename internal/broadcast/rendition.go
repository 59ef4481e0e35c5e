package broadcast

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/packager"
)

// A rendition is a source's track as a catalog has declared it. It lasts for as
// long as one source after another brings that same track.
type rendition struct {
	declared media.Track
	altGroup int
	feed     *feed
	tracks   []*Track // one for each packaging
}

// newRendition takes the track as the source has it, and as it is packaged.
func (b *Broadcast) newRendition(t media.Track, packaged *packager.Rendition) *rendition {
	r := &rendition{declared: t, altGroup: packaged.AltGroup, feed: b.newFeed()}
	r.feed.measured = rates{bitrate: float64(t.AvgBitrate), objects: packaged.ObjectsPerSecond}
	for _, e := range packaged.Encodings {
		track := r.feed.addTrack(&Track{
			Name: e.TrackName, Kind: t.Kind, Bitrate: t.AvgBitrate,
			Set: fmt.Sprint(t.Kind, " ", r.altGroup, " ", e.Packaging), headerSize: headerSize(e.Packaging),
		}, e.NewEncoder)
		if twin, differs := e.WithQUICVarints(); differs {
			track.quicVarints = r.feed.addTrack(new(*track), twin.NewEncoder)
		}
		r.tracks = append(r.tracks, track)
	}
	return r
}

// headerSize is what a packaging typically adds to a sample.
func headerSize(p packager.Packaging) float64 {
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
// first stands in the next one. A source's own names have no dot.
func (b *Broadcast) freshName(name string) string {
	if b.catalogs == 0 {
		return name
	}
	return fmt.Sprintf("%s.v%d", name, b.catalogs+1)
}
