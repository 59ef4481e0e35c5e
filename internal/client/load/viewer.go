package load

import (
	"errors"
	"time"

	"github.com/playahead/playahead/catalog"
	"github.com/playahead/playahead/internal/client"
	"github.com/playahead/playahead/internal/client/playhead"
	"github.com/playahead/playahead/internal/receiver"
	"github.com/playahead/playahead/mmf"
)

// The receiver's sets.
const (
	video = iota
	audio
	sets
)

// targetBuffer is the modelled player's fixed target latency.
const targetBuffer = 300 * time.Millisecond

var (
	errNoMedia     = errors.New("no media came")
	errNeverPlayed = errors.New("too little media came for playback to begin")
)

// A viewer is a client.Player that keeps figures and throws the media away. One goroutine owns it until its
// session ends.
type viewer struct {
	run    *run
	dialed time.Duration // on the run's clock
	// onJoin, if set, is called at the first frame.
	onJoin func()

	catalog  *catalog.Catalog
	selected [][]*catalog.Track
	playhead *playhead.Playhead

	joined, played bool
	joinTime       time.Duration
	joinGroup      [sets]*uint64

	// These count only during the measured time.
	bytes, reports, cutGroups int
	stalls                    int
	stalled, frozen           time.Duration

	sampled   playhead.Stats
	isStalled bool
	err       error
}

func (v *viewer) Select(_ time.Duration, c *catalog.Catalog) [][]*catalog.Track {
	if c != v.catalog {
		v.catalog, v.selected = c, [][]*catalog.Track{video: client.VideoLadder(c), audio: client.AudioLadder(c, "")}
	}
	return v.selected
}

func (v *viewer) Event(now time.Duration, e *receiver.Event) {
	switch at, measured := v.run.now(); {
	case e.Kind == receiver.Chunk:
		v.play(now, at, e)
		if !measured {
			return
		}
		v.bytes += e.ObjectSize
		// The group that a viewer joins is partly backlog, so its delays are left out.
		if e.Group != *v.joinGroup[e.Set] {
			v.run.delays[e.Set].add(at - e.DecodeTime)
		}
	case !measured:
	case e.Kind == receiver.Reported:
		v.reports++
	case e.Kind == receiver.GroupEnded && !e.Complete:
		v.cutGroups++
	}
}

func (v *viewer) play(now, at time.Duration, e *receiver.Event) {
	if v.playhead == nil {
		v.playhead = playhead.New(targetBuffer, len(v.selected[audio]) > 0)
	}
	v.playhead.Append(now, e.Set == video, e.Start, e.Duration)
	if v.joinGroup[e.Set] == nil {
		v.joinGroup[e.Set] = new(e.Group)
	}
	if !v.joined && (e.Set == video || len(v.selected[video]) == 0) {
		v.joined, v.joinTime = true, at-v.dialed
		if v.onJoin != nil {
			v.onJoin()
		}
	}
}

func (v *viewer) Playout(now time.Duration, set int) mmf.Playout {
	if v.playhead == nil {
		return mmf.Playout{}
	}
	if set == video {
		v.sample(v.playhead.Stats(now))
	}
	playout := v.playhead.Playout(now, set == video)
	v.played = v.played || playout.State == mmf.Playing
	return playout
}

// sample counts what has happened since the last call. Stalls less than a sample apart count as one stall.
func (v *viewer) sample(stats playhead.Stats) {
	silent := stats.Silent - v.sampled.Silent
	if _, measured := v.run.now(); measured {
		v.stalled += silent
		v.frozen += stats.Frozen - v.sampled.Frozen
		if silent > 0 && (!v.isStalled || v.stalls == 0) {
			v.stalls++
		}
	}
	v.sampled, v.isStalled = stats, silent > 0
}
