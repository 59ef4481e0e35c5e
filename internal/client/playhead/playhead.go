// Package playhead models a player for simulations. Its clock follows the
// audio, as a browser's does: without audio it stalls, and without video the
// picture freezes while the sound goes on. Frames up to MaxLate late are shown.
package playhead

import (
	"time"

	"github.com/playahead/playahead/mmf"
)

// MaxLate is how far the video may be behind the audio and still count as playing.
const MaxLate = 250 * time.Millisecond

// A picture that does not change for longer than MinFreeze counts as frozen.
const MinFreeze = 150 * time.Millisecond

// Automatic, as a target, models the browser player's automatic target, for a viewer with the sound on.
const Automatic time.Duration = 0

const (
	ms   = time.Millisecond
	step = 5 * time.Millisecond
	// A buffer that stays above the target is played at catchUpRate. An excess over jumpAbove is skipped.
	catchUpRate = 1.05
	jumpAbove   = 500 * time.Millisecond
	// join is the largest hole that still counts as contiguous.
	join = time.Millisecond
)

// Stats cover the time since playback began.
type Stats struct {
	Silent  time.Duration // the playhead stood still
	Frozen  time.Duration // the picture stood still, whether or not the audio played
	Stalled time.Duration // the playhead or the picture stood still
	Frames  int           // shown

	Target time.Duration // at present
	// Latency is the mean distance from the live edge to the playhead. It leaves out the network's least delay.
	Latency time.Duration
}

// A Playhead is not safe for concurrent use. Times passed as now never go back.
type Playhead struct {
	target   time.Duration
	buffers  [2][]span // video, audio: what has not been played
	hasAudio bool

	// player also judges the live edge for a fixed target.
	player *player
	// latencies is the sum in seconds over the steps since playback began.
	latencies float64
	steps     int

	state    mmf.PlayState
	now      time.Duration
	position time.Duration
	rate     float64
	// peak is the most that was buffered in the second that began at peakSince.
	peak, peakSince time.Duration

	shownAt, silentAtShown time.Duration
	stats                  Stats
}

// New returns a playhead that keeps target buffered, or that chooses its own target if that is Automatic.
func New(target time.Duration, hasAudio bool) *Playhead {
	return &Playhead{target: target, hasAudio: hasAudio, rate: 1, player: newPlayer(hasAudio)}
}

func (p *Playhead) buffer(video bool) *[]span {
	return &p.buffers[track(video)]
}

func track(video bool) int {
	if video {
		return 0
	}
	return 1
}

// Append adds a chunk's media time to a buffer.
func (p *Playhead) Append(now time.Duration, video bool, start, duration time.Duration) {
	p.advance(now)
	p.player.push(now, video, span{start, start + duration})
	*p.buffer(video) = append(*p.buffer(video), span{start, start + duration})
}

// Playout returns the state in the form that an mmf.Reporter takes.
func (p *Playhead) Playout(now time.Duration, video bool) mmf.Playout {
	p.advance(now)
	state := mmf.Playout{State: p.state, Position: p.position, Rate: p.rate}
	if p.target == Automatic {
		state.State = p.player.phase
	}
	if state.State == mmf.Playing {
		state.Ahead = contiguous(*p.buffer(video), p.position)
	}
	return state
}

// Stats returns the totals, including a freeze that is still going on.
func (p *Playhead) Stats(now time.Duration) Stats {
	p.advance(now)
	stats := p.withFreeze()
	stats.Target = p.target
	if p.target == Automatic {
		stats.Target = p.player.target.at(now)
	}
	stats.Latency = scale(time.Second, p.latencies/float64(max(p.steps, 1)))
	return stats
}

// Latency returns the present distance from the live edge to the playhead.
func (p *Playhead) Latency(now time.Duration) time.Duration {
	p.advance(now)
	if p.state == mmf.Idle {
		return 0
	}
	return p.player.edge.at(p.now) - p.position
}

func (p *Playhead) withFreeze() Stats {
	s := p.stats
	if stood := p.now - p.shownAt; stood > MinFreeze && s.Frames > 0 {
		s.Frozen += stood
		s.Stalled += stood
	} else {
		s.Stalled += s.Silent - p.silentAtShown
	}
	return s
}

func contiguous(buffer []span, from time.Duration) time.Duration {
	end := from
	for _, s := range buffer {
		if s.start <= end+join {
			end = max(end, s.end)
		}
	}
	return end - from
}

func (p *Playhead) advance(now time.Duration) {
	for ; p.now+step <= now; p.now += step {
		if p.target == Automatic {
			p.follow()
		} else {
			p.keepFixed()
		}
		if p.state != mmf.Idle {
			p.latencies += (p.player.edge.at(p.now) - p.position).Seconds()
			p.steps++
		}
		p.consume()
	}
}

// follow takes one step of the modelled player.
func (p *Playhead) follow() {
	moved := p.player.advance(p.now)
	p.position, p.rate = p.player.element.position, p.player.element.rate
	switch {
	case moved:
		p.state = mmf.Playing
	case p.state != mmf.Idle:
		p.stats.Silent += step
	}
}

func (p *Playhead) keepFixed() {
	p.player.element.buffered.trim(p.position)
	clock := *p.buffer(!p.hasAudio)
	ahead := contiguous(clock, p.position)
	if p.state == mmf.Playing && ahead > 0 {
		p.play(ahead)
	} else {
		p.wait(clock)
	}
}

func (p *Playhead) play(ahead time.Duration) {
	if ahead > p.target+jumpAbove {
		p.position += ahead - p.target
		ahead = p.target
	}
	p.peak = max(p.peak, ahead)
	if p.now-p.peakSince >= time.Second {
		p.rate = 1
		if p.peak > p.target+(catchUpRate-1)*1e9 {
			p.rate = catchUpRate
		}
		p.peak, p.peakSince = 0, p.now
	}
	p.position += min(time.Duration(float64(step)*p.rate), ahead)
}

// wait starts playback once the target is buffered. After a stall it resumes at half the target, past any gap.
func (p *Playhead) wait(clock []span) {
	needed := p.target
	if p.state != mmf.Idle {
		p.state, needed = mmf.Stalled, p.target/2
		p.stats.Silent += step
	}
	if len(clock) == 0 {
		return
	}
	first := len(clock) - 1
	for first > 0 && clock[first].start <= clock[first-1].end+join {
		first--
	}
	if start, end := max(clock[first].start, p.position), clock[len(clock)-1].end; end-start >= needed {
		p.state, p.position = mmf.Playing, max(start, end-p.target)
	}
}

// consume drops what has been played, and shows the newest frame that is due.
func (p *Playhead) consume() {
	if p.state == mmf.Idle {
		return
	}
	for i := range p.buffers {
		b := &p.buffers[i]
		shown := false
		for len(*b) > 0 && (*b)[0].end <= p.position {
			shown = shown || p.position-(*b)[0].end <= MaxLate
			*b = (*b)[1:]
		}
		if shown && b == p.buffer(true) {
			p.stats = p.withFreeze()
			p.shownAt, p.silentAtShown = p.now, p.stats.Silent
			p.stats.Frames++
		}
	}
}
