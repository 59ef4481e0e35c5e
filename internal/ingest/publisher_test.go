package ingest

import (
	"context"
	"errors"
	"io"
	"math"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/playahead/playahead/catalog"
	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/packager"
	"github.com/playahead/playahead/internal/protect"
	"github.com/playahead/playahead/internal/source/naming"
	"github.com/playahead/playahead/internal/testkit/faketrack"
)

// camera is a source at 25 fps with 1 s groups, whose audio has the same frames.
type camera struct {
	tracks []media.Track
	frames int          // until its end
	burst  int          // how many it sends at a time, in real time; 0 for all at once
	then   error        // nil to fall silent
	change *media.Track // of the first track, after a second
	sent   int
}

func newCamera(length time.Duration, then error, tracks ...media.Track) *camera {
	naming.Arrange(tracks)
	return &camera{tracks: tracks, frames: int(length / frameTime), burst: 1, then: then}
}

const frameTime = 40 * time.Millisecond

func video(height, bitrate int) media.Track { return faketrack.AVC(height, 25, bitrate) }

func guessed(t media.Track) media.Track {
	t.BitrateGuessed = true
	return t
}

func (c *camera) Tracks() []media.Track { return c.tracks }
func (c *camera) Close() error          { return nil }

func (c *camera) Next(ctx context.Context) (media.Sample, error) {
	frame, track := c.sent/len(c.tracks), c.sent%len(c.tracks)
	switch {
	case frame == c.frames && c.then == nil:
		<-ctx.Done()
		return media.Sample{}, ctx.Err()
	case frame == c.frames:
		return media.Sample{}, c.then
	case track == 0 && frame > 0 && c.burst > 0 && frame%c.burst == 0:
		time.Sleep(time.Duration(c.burst) * frameTime)
	}
	c.sent++
	duration := c.tracks[track].Timescale / 25
	s := media.Sample{Track: track, DecodeTime: int64(frame) * int64(duration), Duration: duration, Sync: frame%25 == 0, Data: []byte{1}}
	if frame == 25 && track == 0 {
		s.Changed = c.change
	}
	return s, nil
}

func newService() *Service { return &Service{Broadcasts: new(broadcast.Registry)} }

// find returns the content of "cam", or nil if viewers cannot see it.
func find(s *Service) *content {
	if b, _ := s.Broadcasts.Open(wire.Track{Namespace: wire.Namespace{"cam"}}); b != nil {
		return b.Content.(*content)
	}
	return nil
}

var errKilled = errors.New("killed")

// start claims "cam" and runs a camera, whose result comes on the channel.
func start(t *testing.T, r *Service, c *camera) <-chan error {
	t.Helper()
	p, err := r.Claim(t.Context(), "cam")
	if err == nil {
		err = p.Attach(c, packager.Options{Packagings: []packager.Packaging{packager.LOCMAF}})
	}
	if err != nil {
		t.Fatal(err)
	}
	result := make(chan error, 1)
	go func() {
		err := p.Run()
		if err == nil {
			p.End()
		}
		p.Leave()
		result <- err
	}()
	return result
}

func wantKilled(t *testing.T, result <-chan error) {
	t.Helper()
	if err := <-result; !errors.Is(err, errKilled) {
		t.Fatalf("the publisher ended with %v", err)
	}
}

func latestCatalog(t *testing.T, b *content) *catalog.Catalog {
	t.Helper()
	largest, _ := b.catalog.Largest()
	g, _ := b.catalog.GroupFrom(largest.Group)
	o, _ := g.Object(0)
	c, err := catalog.Parse(o.Payload)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func wantTracks(t *testing.T, b *content, want ...string) {
	t.Helper()
	var listed, served []string
	for _, track := range latestCatalog(t, b).Tracks {
		listed = append(listed, track.Name)
	}
	for _, track := range b.mediaTracks() {
		served = append(served, track.Name)
	}
	if !slices.Equal(listed, want) || !slices.Equal(served, want) {
		t.Errorf("the catalog lists %v and the broadcast has %v; want %v", listed, served, want)
	}
}

// span returns an object's media time. A catalog has none.
func span(track *broadcast.Track, g broadcast.Group, index uint64) (start, end time.Duration) {
	o, _ := g.Object(index)
	if o.Chunk == nil {
		return 0, 0
	}
	timescale := map[media.Kind]uint32{media.Video: 90000, media.Audio: 48000}[track.Kind]
	start = time.Duration(media.Rescale(int64(o.Chunk.DecodeTime), timescale, uint32(time.Second)))
	return start, start + o.Duration
}

// wantForward checks that groups and media time only advance over tracks that follow each other.
func wantForward(t *testing.T, tracks ...*broadcast.Track) (longestHole time.Duration) {
	t.Helper()
	var group uint64
	var end time.Duration
	for _, track := range tracks {
		for _, g := range track.Groups(0, math.MaxUint64) {
			objects, _ := g.Extent()
			start, _ := span(track, g, 0)
			if g.ID <= group || start < end {
				t.Errorf("group %d at %v follows %d, which ends at %v", g.ID, start, group, end)
			}
			if group > 0 {
				longestHole = max(longestHole, start-end)
			}
			group = g.ID
			_, end = span(track, g, objects-1)
		}
	}
	return longestHole
}

func TestBroadcastAppearsWithItsCatalogAndEndsAsMSFSays(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newService()
		p, _ := r.Claim(t.Context(), "cam")
		if find(r) != nil || len(r.Broadcasts.List()) > 0 {
			t.Error("it is there before it has a catalog")
		}
		p.Leave()

		result := start(t, r, newCamera(time.Second, io.EOF, video(360, 1e6)))
		b := find(r)
		track := b.Track("video-360p")
		if err := <-result; err != nil {
			t.Fatal(err)
		}
		if c := latestCatalog(t, b); !c.IsComplete || len(c.Tracks) > 0 || !track.Ended() || !b.catalog.Ended() {
			t.Errorf("the last catalog is %+v; ended: media %v, catalog %v", c, track.Ended(), b.catalog.Ended())
		}
		if find(r) != nil || len(r.Broadcasts.List()) > 0 {
			t.Error("it is still listed")
		}
	})
}

func TestRestartKeepsUnchangedTracksAndRenamesTheOthers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newService()
		wantKilled(t, start(t, r, newCamera(1500*time.Millisecond, errKilled, video(360, 1e6), faketrack.Opus(64e3))))
		b := find(r)
		old, audio := b.Track("video-360p"), b.Track("audio-opus-64k")
		largest, _ := old.Largest()
		g, _ := old.GroupFrom(largest.Group)
		if _, closed := g.Extent(); !closed || old.Ended() {
			t.Errorf("while it lingers, the last group is closed: %v; the track has ended: %v", closed, old.Ended())
		}

		time.Sleep(2 * time.Second)
		wantKilled(t, start(t, r, newCamera(time.Second, errKilled, video(720, 2e6), faketrack.Opus(64e3))))
		wantTracks(t, b, "video-720p.v2", "audio-opus-64k")
		if !old.Ended() || b.Track("audio-opus-64k") != audio || audio.Ended() || find(r) != b {
			t.Error("the old video has not ended, or the audio or the broadcast has not gone on")
		}
		wantForward(t, audio)
		if hole := wantForward(t, old, b.Track("video-720p.v2")); hole != 2*time.Second-frameTime {
			t.Errorf("two seconds without a publisher left a hole of %v", hole)
		}

		wantKilled(t, start(t, r, newCamera(time.Second, errKilled, video(360, 1e6), faketrack.Opus(24e3))))
		wantTracks(t, b, "video-360p.v3", "audio-opus-24k.v3")
	})
}

func TestGuessedBitratesRenameNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newService()
		wantKilled(t, start(t, r, newCamera(time.Second, errKilled, guessed(video(360, 1e6)), guessed(video(360, 3e6)))))
		before := latestCatalog(t, find(r))
		wantKilled(t, start(t, r, newCamera(time.Second, errKilled, guessed(video(360, 27e5)), guessed(video(360, 8e5)))))
		wantTracks(t, find(r), before.Tracks[1].Name, before.Tracks[0].Name)
		if after := latestCatalog(t, find(r)); after.Tracks[0].Bitrate != 3e6 || after.Tracks[1].Bitrate != 1e6 {
			t.Errorf("declared bitrates have changed: %+v", after.Tracks)
		}
	})
}

func TestTrackThatChangesInMidStreamLeavesTheOthersAlone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newService()
		c := newCamera(3*time.Second, errKilled, video(360, 1e6), video(180, 3e5), faketrack.Opus(64e3))
		c.change = new(video(720, 1e6))
		result := start(t, r, c)
		b := find(r)
		old := b.Track("video-360p")
		wantKilled(t, result)
		wantTracks(t, b, "video-720p.v2", "video-180p", "audio-opus-64k")
		if !old.Ended() || b.Track("video-720p.v2").Set != old.Set {
			t.Error("the old track has not ended, or the new one is in another set")
		}
		for _, tracks := range [][]*broadcast.Track{{old, b.Track("video-720p.v2")}, {b.Track("video-180p")}, {b.Track("audio-opus-64k")}} {
			if hole := wantForward(t, tracks...); hole != 0 {
				t.Errorf("%s has a hole of %v", tracks[0].Name, hole)
			}
		}
	})
}

func TestNumbersMoveForwardAfterMediaThatRanAheadOfTheClock(t *testing.T) {
	for _, end := range []error{io.EOF, errKilled} {
		synctest.Test(t, func(t *testing.T) {
			r := newService()
			var tracks, catalogs []*broadcast.Track
			for height := 180; height < 720; height += 180 {
				c := newCamera(3*time.Second, end, video(height, 1e6))
				c.burst = 0
				p, _ := r.Claim(t.Context(), "cam")
				if err := p.Attach(c, packager.Options{}); err != nil {
					t.Fatal(err)
				}
				b := find(r)
				tracks, catalogs = append(tracks, b.mediaTracks()[0]), append(catalogs, b.catalog)
				if p.Run() == nil {
					p.End()
				}
				p.Leave()
			}
			wantForward(t, tracks...)
			wantForward(t, slices.Compact(catalogs)...)
		})
	}
}

func TestViewersKeepTheirKeyAcrossARestart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		service, _ := protect.NewService(protect.Options{Scheme: protect.CENC})
		r := newService()
		r.Protection = service
		var keys []string
		for _, bitrate := range []int{24e3, 64e3} {
			wantKilled(t, start(t, r, newCamera(time.Second, errKilled, faketrack.Opus(bitrate))))
			keys = append(keys, latestCatalog(t, find(r)).ContentProtections[0].DefaultKID...)
		}
		if len(keys) != 2 || keys[0] != keys[1] {
			t.Errorf("the key IDs are %v", keys)
		}
	})
}

func TestEncodingsCountAndAnEndedBroadcastHoldsNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newService()
		result := start(t, r, newCamera(time.Second, io.EOF, video(360, 1e6)))
		time.Sleep(500 * time.Millisecond)
		g, _ := find(r).Track("video-360p").GroupFrom(0)
		unwatched := r.Broadcasts.Cache.Held()
		if _, err := g.Object(5); err != nil || unwatched == 0 || r.Broadcasts.Cache.Held() <= unwatched {
			t.Errorf("it held %d bytes, and %d with a viewer: %v", unwatched, r.Broadcasts.Cache.Held(), err)
		}
		if err := <-result; err != nil {
			t.Fatal(err)
		}
		if _, err := g.Object(20); err != nil || r.Broadcasts.Cache.Held() != 0 {
			t.Errorf("after the end it holds %d bytes: %v", r.Broadcasts.Cache.Held(), err)
		}
	})
}
