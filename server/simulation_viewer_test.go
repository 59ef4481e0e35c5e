package server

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

// A simViewer is the real receiver with a modelled playhead and a 300 ms target.
type simViewer struct {
	mu       sync.Mutex
	began    time.Time
	offset   time.Duration // of began, from the simulation's start
	rungs    [2][]int      // by set: the renditions to subscribe to, the one to start on first
	paused   bool
	catalog  *catalog.Catalog
	playhead *playhead.Playhead

	groups      [2][]groupSeen
	sampleBytes [2]int                  // that came in time to be played
	reports     map[int][]time.Duration // by track
	reportBytes int
}

type groupSeen struct {
	at              time.Duration
	id              uint64
	bitrate, frames int
}

// ladder lists n renditions with first in front.
func ladder(first, n int) []int {
	rungs := []int{first}
	for i := range n {
		if i != first {
			rungs = append(rungs, i)
		}
	}
	return rungs
}

type feedbackMode int

const (
	withMMF feedbackMode = iota
	// silentMMF negotiates MMF, and so gets switching, but never reports.
	silentMMF
	noMMF
)

func (s *sim) watch(video, audio []int, mode feedbackMode) *simViewer {
	conn, closeSocket := s.dial()
	v := &simViewer{
		began: time.Now(), offset: s.elapsed(), rungs: [2][]int{video, audio},
		playhead: playhead.New(300*time.Millisecond, len(audio) > 0), reports: map[int][]time.Duration{},
	}
	s.running.Go(func() {
		defer closeSocket()
		var link client.Conn = conn
		if mode == silentMMF {
			link = &reportless{Conn: conn, opened: conn.Draft() == wire.Draft16}
		}
		if err := client.Watch(s.ctx, link, client.Options{Broadcast: "live", Feedback: mode != noMMF}, v); err != nil && s.ctx.Err() == nil && !s.mayFail {
			s.Error(err)
		}
	})
	return v
}

func (v *simViewer) Select(_ time.Duration, c *catalog.Catalog) [][]*catalog.Track {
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
		for _, rung := range v.rungs[set] {
			sets[set] = append(sets[set], all[rung])
		}
	}
	return sets
}

func (v *simViewer) Event(now time.Duration, e *receiver.Event) {
	v.mu.Lock()
	defer v.mu.Unlock()
	switch e.Kind {
	case receiver.Chunk:
		v.playhead.Append(now, e.Set == videoSet, e.Start, e.Duration)
		if v.playhead.Playout(now, false).Position-e.Start <= playhead.MaxLate {
			v.sampleBytes[e.Set] += e.SampleSize
		}
		if e.Object == 0 {
			v.groups[e.Set] = append(v.groups[e.Set], groupSeen{now + v.offset, e.Group, int(v.catalog.Tracks[e.Track].Bitrate), 0})
		}
		if seen := v.groups[e.Set]; len(seen) > 0 {
			seen[len(seen)-1].frames++
		}
	case receiver.Reported:
		v.reports[e.Track] = append(v.reports[e.Track], now+v.offset)
		v.reportBytes += len(e.Data)
	}
}

func (v *simViewer) Playout(now time.Duration, set int) mmf.Playout {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.paused {
		return mmf.Playout{}
	}
	return v.playhead.Playout(now, set == videoSet)
}

func (v *simViewer) change(apply func()) {
	v.mu.Lock()
	defer v.mu.Unlock()
	apply()
}

func (v *simViewer) stats() playhead.Stats {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.playhead.Stats(time.Since(v.began))
}

// seen returns the groups of a set that began to arrive at or after a time.
func (v *simViewer) seen(set int, since time.Duration) []groupSeen {
	v.mu.Lock()
	defer v.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(v.groups[set]), func(g groupSeen) bool { return g.at < since })
}

// reached returns how long after since a whole group of the bitrate first began, or an hour.
func (v *simViewer) reached(set, bitrate int, since time.Duration) time.Duration {
	for _, g := range v.seen(set, since) {
		if g.bitrate == bitrate && g.frames > 1 {
			return g.at - since
		}
	}
	return time.Hour
}

// switches counts changes of rendition, to and from stills too, in both sets.
func (v *simViewer) switches(since time.Duration) (n int) {
	for set := range v.groups {
		seen := v.seen(set, since)
		for i := 1; i < len(seen)-1; i++ {
			if seen[i].bitrate != seen[i-1].bitrate || (seen[i].frames == 1) != (seen[i-1].frames == 1) {
				n++
			}
		}
	}
	return n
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
