// Package playhead models the browser's player in Chromium, for a viewer with the sound on. Its clock follows the
// audio: without audio it stalls, and without video the picture freezes while the sound goes on.
//
// The files that have a namesake in web/src/media are ports. The files element.go and picture.go describe Chromium,
// and `make links-browser` checks the whole model against it.
package playhead

import (
	"time"

	"github.com/playahead/playahead/mmf"
)

// Automatic is the target that lets the player choose for itself, as it does by default.
const Automatic time.Duration = 0

const (
	ms   = time.Millisecond
	step = 5 * ms
)

// Stats cover the time since playback began.
type Stats struct {
	Silent  time.Duration // the playhead stood still
	Frozen  time.Duration // the picture stood still for over MinFreeze, whether or not the audio played
	Stalled time.Duration // the playhead or the picture stood still
	// OutOfSync is the time for which the picture moved, but more than MaxSkew behind the sound.
	OutOfSync time.Duration
	Frames    int // shown

	Target time.Duration // at present
	// Latency is the mean distance from the live edge to the playhead. It leaves out the network's least delay.
	Latency time.Duration
}

// A Playhead is not safe for concurrent use. Times passed as now never go back.
type Playhead struct {
	now     time.Duration
	player  *player
	picture picture

	// steps counts from the start of playback, and latencies is their sum in seconds.
	steps     int
	latencies float64
}

// New returns a playhead that stays target behind the live edge. The target may be Automatic.
func New(target time.Duration, hasAudio bool) *Playhead {
	return &Playhead{player: newPlayer(target, hasAudio)}
}

// Append adds a chunk's media time to a buffer.
func (p *Playhead) Append(now time.Duration, video bool, start, duration time.Duration) {
	p.advance(now)
	chunk := span{start, start + duration}
	p.player.push(now, video, chunk)
	if video {
		p.picture.add(chunk)
	}
}

// Playout returns the state in the form that an mmf.Reporter takes.
func (p *Playhead) Playout(now time.Duration, video bool) mmf.Playout {
	p.advance(now)
	e := &p.player.element
	playout := mmf.Playout{State: p.player.phase, Position: e.position, Rate: e.rate}
	switch {
	case playout.State != mmf.Playing:
	case video:
		playout.Ahead = p.picture.buffered.ahead(e.position)
	case e.hasAudio:
		playout.Ahead = e.buffered.ahead(e.position)
	}
	return playout
}

// Stats returns the totals, including a freeze that is still going on.
func (p *Playhead) Stats(now time.Duration) Stats {
	p.advance(now)
	stats := p.picture.totals(p.now)
	stats.Target = p.player.target.at(now)
	stats.Latency = scale(time.Second, p.latencies/float64(max(p.steps, 1)))
	return stats
}

// Latency returns the present distance from the live edge to the playhead, or zero before playback begins.
func (p *Playhead) Latency(now time.Duration) time.Duration {
	p.advance(now)
	if p.steps == 0 {
		return 0
	}
	return p.player.latency(p.now)
}

func (p *Playhead) advance(now time.Duration) {
	for ; p.now+step <= now; p.now += step {
		moved := p.player.advance(p.now)
		switch {
		case moved:
			p.picture.play(p.now, p.player.element.position)
		case p.steps == 0:
			continue
		default:
			p.picture.stall()
		}
		p.latencies += p.player.latency(p.now).Seconds()
		p.steps++
	}
}
