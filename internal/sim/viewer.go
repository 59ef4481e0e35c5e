package sim

import (
	"slices"
	"sync"
	"time"

	"github.com/playahead/playahead/catalog"
	"github.com/playahead/playahead/internal/client"
	"github.com/playahead/playahead/internal/client/playhead"
	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/receiver"
	"github.com/playahead/playahead/internal/transport"
	"github.com/playahead/playahead/mmf"
)

// The switching sets of a Viewer.
const (
	VideoSet = iota
	AudioSet
)

// A Viewer is the real receiver with a modelled playhead.
// While it watches, its fields may be used only inside Change.
type Viewer struct {
	mu       sync.Mutex
	began    time.Time
	offset   time.Duration // of began, from the simulation's start
	Rungs    [2][]int      // by set: the renditions to subscribe to, the one to start on first
	Paused   bool
	catalog  *catalog.Catalog
	playhead *playhead.Playhead

	groups      [2][]GroupSeen
	SampleBytes [2]int                  // that came in time to be played
	Reports     map[int][]time.Duration // by track
	ReportBytes int
}

// A GroupSeen is what a viewer has received of one group.
type GroupSeen struct {
	At              time.Duration
	ID              uint64
	Bitrate, Frames int
}

// Ladder lists n renditions with first in front.
func Ladder(first, n int) []int {
	rungs := []int{first}
	for i := range n {
		if i != first {
			rungs = append(rungs, i)
		}
	}
	return rungs
}

// A FeedbackMode says whether a viewer sends reports.
type FeedbackMode int

const (
	// WithMMF reports as the player does.
	WithMMF FeedbackMode = iota
	// SilentMMF negotiates MMF, and so gets switching, but never reports.
	SilentMMF
	// NoMMF does not negotiate MMF.
	NoMMF
)

// NewViewer returns a viewer that wants some renditions, for client.Watch to drive from now on.
func (s *Sim) NewViewer(video, audio []int) *Viewer {
	return &Viewer{
		began: time.Now(), offset: s.Elapsed(), Rungs: [2][]int{video, audio},
		playhead: playhead.New(s.Target, len(audio) > 0), Reports: map[int][]time.Duration{},
	}
}

// Watch connects a new viewer to the broadcast "live".
func (s *Sim) Watch(video, audio []int, mode FeedbackMode) *Viewer {
	conn, closeSocket := s.Dial()
	v := s.NewViewer(video, audio)
	s.Go(func() {
		defer closeSocket()
		var link client.Conn = conn
		if mode == SilentMMF {
			link = &reportless{Conn: conn, opened: conn.Draft() == wire.Draft16}
		}
		if err := client.Watch(s.Ctx, link, client.Options{Broadcast: "live", Feedback: mode != NoMMF}, v); err != nil && s.Ctx.Err() == nil && !s.MayFail {
			s.Error(err)
		}
	})
	return v
}

// Select implements client.Player.
func (v *Viewer) Select(_ time.Duration, c *catalog.Catalog) [][]*catalog.Track {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.catalog = c
	sets := make([][]*catalog.Track, 2)
	for set, role := range []string{catalog.RoleVideo, catalog.RoleAudio} {
		var all []*catalog.Track
		for i, t := range c.Tracks {
			if t.Role == role && t.Packaging == catalog.PackagingLOCMAF {
				all = append(all, &c.Tracks[i])
			}
		}
		slices.SortFunc(all, func(a, b *catalog.Track) int { return int(a.Bitrate - b.Bitrate) })
		for _, rung := range v.Rungs[set] {
			sets[set] = append(sets[set], all[rung])
		}
	}
	return sets
}

// Event implements client.Player.
func (v *Viewer) Event(now time.Duration, e *receiver.Event) {
	v.mu.Lock()
	defer v.mu.Unlock()
	switch e.Kind {
	case receiver.Chunk:
		v.playhead.Append(now, e.Set == VideoSet, e.Start, e.Duration)
		if v.playhead.Playout(now, false).Position-e.Start <= playhead.MaxLate {
			v.SampleBytes[e.Set] += e.SampleSize
		}
		if e.Object == 0 {
			v.groups[e.Set] = append(v.groups[e.Set], GroupSeen{now + v.offset, e.Group, int(v.catalog.Tracks[e.Track].Bitrate), 0})
		}
		if seen := v.groups[e.Set]; len(seen) > 0 {
			seen[len(seen)-1].Frames++
		}
	case receiver.Reported:
		v.Reports[e.Track] = append(v.Reports[e.Track], now+v.offset)
		v.ReportBytes += len(e.Data)
	}
}

// Playout implements client.Player.
func (v *Viewer) Playout(now time.Duration, set int) mmf.Playout {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.Paused {
		return mmf.Playout{}
	}
	return v.playhead.Playout(now, set == VideoSet)
}

// Change calls apply while the viewer does nothing else.
func (v *Viewer) Change(apply func()) {
	v.mu.Lock()
	defer v.mu.Unlock()
	apply()
}

// Stats says how playback has gone so far.
func (v *Viewer) Stats() playhead.Stats {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.playhead.Stats(time.Since(v.began))
}

// Seen returns the groups of a set that began to arrive at or after a time.
func (v *Viewer) Seen(set int, since time.Duration) []GroupSeen {
	v.mu.Lock()
	defer v.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(v.groups[set]), func(g GroupSeen) bool { return g.At < since })
}

// Reached returns how long after since a whole group of the bitrate first began, or an hour.
func (v *Viewer) Reached(set, bitrate int, since time.Duration) time.Duration {
	for _, g := range v.Seen(set, since) {
		if g.Bitrate == bitrate && g.Frames > 1 {
			return g.At - since
		}
	}
	return time.Hour
}

// Switches counts changes of rendition in both sets.
func (v *Viewer) Switches(since time.Duration) (n int) {
	for set := range v.groups {
		seen := v.Seen(set, since)
		for i := 1; i < len(seen)-1; i++ {
			if seen[i].Bitrate != seen[i-1].Bitrate {
				n++
			}
		}
	}
	return n
}

// WantWhole checks that each second since a time brought a whole group of the bitrate.
func (v *Viewer) WantWhole(s *Sim, set, bitrate int, since time.Duration) {
	s.Helper()
	seen, frames := v.Seen(set, since), map[int]int{VideoSet: 30, AudioSet: 49}[set]
	if want := int((s.Elapsed() - since) / time.Second); len(seen) < want-1 {
		s.Fatalf("%d groups of set %d in the %d s since %v", len(seen), set, want, since)
	}
	for _, g := range seen[:len(seen)-1] {
		if bitrate != 0 && g.Bitrate != bitrate || g.Frames < frames {
			s.Errorf("at %v came %d frames at %d bit/s; want all at %d", g.At, g.Frames, g.Bitrate, bitrate)
		}
	}
}

// reportless loses every unidirectional stream but draft 18's control stream.
type reportless struct {
	transport.Conn
	opened bool
}

type nowhere struct{ moqt.Stream }

func (nowhere) Write(_, _ []byte) {}

func (r *reportless) OpenUni() moqt.Stream {
	if r.opened {
		return nowhere{r.Conn.OpenUni()}
	}
	r.opened = true
	return r.Conn.OpenUni()
}
