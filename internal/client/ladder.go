package client

import (
	"cmp"
	"slices"
	"strings"

	"github.com/playahead/playahead/catalog"
	"github.com/playahead/playahead/internal/receiver"
	"github.com/playahead/playahead/locmaf"
)

// VideoLadder returns the largest video track that the receiver can read, followed by its alternatives from
// best to worst.
func VideoLadder(c *catalog.Catalog) []*catalog.Track {
	tracks := readable(c, catalog.RoleVideo)
	if len(tracks) == 0 {
		return nil
	}
	return ladderOf(slices.MinFunc(tracks, bestFirst), tracks)
}

// AudioLadder returns the ladder of the catalog's first audio track. If that track's language is also offered
// in a codec whose name starts with prefer, it returns that codec's ladder.
func AudioLadder(c *catalog.Catalog, prefer string) []*catalog.Track {
	tracks := readable(c, catalog.RoleAudio)
	if len(tracks) == 0 {
		return nil
	}
	preferred := slices.IndexFunc(tracks, func(t *catalog.Track) bool {
		return t.Lang == tracks[0].Lang && strings.HasPrefix(t.Codec, prefer)
	})
	return ladderOf(tracks[max(preferred, 0)], tracks)
}

// ladderOf returns a track and its alternatives, best first. An altGroup may mix codecs and packagings, so it
// keeps only the track's codec, and the packaging of the best alternative.
func ladderOf(member *catalog.Track, tracks []*catalog.Track) []*catalog.Track {
	tracks = slices.DeleteFunc(tracks, func(t *catalog.Track) bool {
		return t != member && (t.AltGroup == nil || member.AltGroup == nil || *t.AltGroup != *member.AltGroup || family(t) != family(member))
	})
	slices.SortStableFunc(tracks, bestFirst)
	best := tracks[0]
	tracks = slices.DeleteFunc(tracks, func(t *catalog.Track) bool {
		return t.Packaging != best.Packaging || t.LOCMAFVersion != best.LOCMAFVersion
	})
	return tracks[:min(len(tracks), receiver.MaxTracks)]
}

// family is a codec's name without its profile and level.
func family(t *catalog.Track) string {
	name, _, _ := strings.Cut(t.Codec, ".")
	return name
}

// bestFirst orders by size, then LOCMAF version, then bitrate. The version comes before the bitrate because a
// catalog may count CMAF's headers in the bitrate.
func bestFirst(a, b *catalog.Track) int {
	return cmp.Or(cmp.Compare(b.Width*b.Height, a.Width*a.Height), cmp.Compare(b.LOCMAFVersion, a.LOCMAFVersion), cmp.Compare(b.Bitrate, a.Bitrate))
}

func readable(c *catalog.Catalog, role string) (tracks []*catalog.Track) {
	for i := range c.Tracks {
		t := &c.Tracks[i]
		knownLOCMAF := t.Packaging == catalog.PackagingLOCMAF && slices.Contains([]string{locmaf.Version02, locmaf.Version03}, t.LOCMAFVersion)
		if roleOf(t) == role && (knownLOCMAF || t.Packaging == catalog.PackagingCMAF) && c.Init(t) != nil {
			tracks = append(tracks, t)
		}
	}
	return tracks
}

// roleOf works out the role that MSF lets a catalog leave out.
func roleOf(t *catalog.Track) string {
	switch {
	case t.Role != "":
		return t.Role
	case t.Width > 0 || strings.HasPrefix(t.MIMEType, "video/"):
		return catalog.RoleVideo
	case t.SampleRate > 0 || strings.HasPrefix(t.MIMEType, "audio/"):
		return catalog.RoleAudio
	}
	return ""
}
