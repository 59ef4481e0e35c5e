package playhead

import (
	"time"

	"github.com/playahead/playahead/mmf"
)

const (
	// updateEvery is the period of the player's timer.
	updateEvery = 50 * time.Millisecond
	// lowestWithAudio is the least fixed target.
	lowestWithAudio = 140 * time.Millisecond
	// Chunks that arrive this soon after a join are its backlog. They are old, but not late.
	backlog = 500 * time.Millisecond
)

// player steers an element as web/src/media/playback.ts does.
type player struct {
	element    element
	edge       liveEdge
	target     target
	controller controller

	// phase is Idle at the start, and while the player waits or seeks of its own accord.
	phase      mmf.PlayState
	nextUpdate time.Duration
	// These are the times at which the next chunks should start.
	nextAudio, nextVideo time.Duration
	joinedAt             time.Duration
}

func newPlayer(fixed time.Duration, hasAudio bool) *player {
	if fixed != Automatic && hasAudio {
		fixed = max(fixed, lowestWithAudio)
	}
	return &player{
		element:    element{hasAudio: hasAudio, rate: 1},
		target:     newTarget(fixed),
		edge:       newLiveEdge(),
		controller: controller{speed: newSpeed(hasAudio)},
	}
}

func (p *player) push(now time.Duration, video bool, chunk span) {
	drivesClock := video != p.element.hasAudio
	if drivesClock {
		p.element.buffered.add(chunk)
		p.edge.arrived(now, chunk.end)
	} else {
		p.edge.videoArrived(now, chunk.end)
	}
	next := &p.nextAudio
	if video {
		next = &p.nextVideo
	}
	if (chunk.start - *next).Abs() > chunk.end-chunk.start {
		p.joinedAt = now
	}
	*next = chunk.end
	if p.phase != mmf.Idle && now-p.joinedAt > backlog {
		p.target.arrived(now, p.edge.at(now)-chunk.start, drivesClock)
	}
}

func (p *player) latency(now time.Duration) time.Duration { return p.edge.at(now) - p.element.position }

// advance plays for one step, and reports whether the playhead moved.
func (p *player) advance(now time.Duration) bool {
	wasPlaying := p.element.playing
	moved := p.element.advance(now)
	if now >= p.nextUpdate {
		p.nextUpdate = now + updateEvery
		p.update(now)
	} else if p.element.playing != wasPlaying || !p.controller.placed {
		p.update(now)
	}
	return moved
}

func (p *player) update(now time.Duration) {
	e := &p.element
	target := p.target.at(now)
	switch {
	case e.rate == 0:
		p.phase = mmf.Idle
	case e.playing:
		p.phase = mmf.Playing
	case p.phase == mmf.Playing:
		p.phase = mmf.Stalled
		p.target.stalled(now)
	}
	if !p.edge.known() {
		return
	}
	c := p.controller.step(playheadState{
		now: now, position: e.position, buffered: e.buffered,
		edge: p.edge.at(now), target: target, settled: p.edge.settled(now), stalled: !e.playing,
	})
	e.rate, e.preservesPitch = c.rate, c.preservesPitch
	if !c.seeks {
		return
	}
	e.seek(now, c.to)
	if p.phase == mmf.Playing {
		p.phase = mmf.Idle
	}
}
