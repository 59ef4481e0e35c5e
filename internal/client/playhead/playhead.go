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

const (
	step = 5 * time.Millisecond
	// A buffer that stays above the target is played at catchUpRate. An excess over jumpAbove is skipped.
	catchUpRate = 1.05
	jumpAbove   = 500 * time.Millisecond
	// A picture that does not change for longer than minFreeze counts as frozen.
	minFreeze = 150 * time.Millisecond
	// join is the largest hole that still counts as contiguous.
	join = time.Millisecond
)

// Stats cover the time since playback began.
type Stats struct {
	Silent  time.Duration // the playhead stood still
	Frozen  time.Duration // the picture stood still, whether or not the audio played
	Stalled time.Duration // the playhead or the picture stood still
	Frames  int           // shown
}

type span struct{ start, end time.Duration }

// A Playhead is not safe for concurrent use. Times passed as now never go back.
type Playhead struct {
	target   time.Duration
	buffers  [2][]span // video, audio: what has not been played
	hasAudio bool

	state    mmf.PlayState
	now      time.Duration
	position time.Duration
	rate     float64
	// peak is the most that was buffered in the second that began at peakSince.
	peak, peakSince time.Duration

	shownAt, silentAtShown time.Duration
	stats                  Stats
}

// New returns a playhead that keeps target buffered.
func New(target time.Duration, hasAudio bool) *Playhead {
	return &Playhead{target: target, hasAudio: hasAudio, rate: 1}
}

func (p *Playhead) buffer(video bool) *[]span {
	if video {
		return &p.buffers[0]
	}
	return &p.buffers[1]
}

// Append adds a chunk's media time to a buffer.
func (p *Playhead) Append(now time.Duration, video bool, start, duration time.Duration) {
	p.advance(now)
	*p.buffer(video) = append(*p.buffer(video), span{start, start + duration})
}

// Playout returns the state in the form that an mmf.Reporter takes.
func (p *Playhead) Playout(now time.Duration, video bool) mmf.Playout {
	p.advance(now)
	state := mmf.Playout{State: p.state, Position: p.position, Rate: p.rate}
	if p.state == mmf.Playing {
		state.Ahead = contiguous(*p.buffer(video), p.position)
	}
	return state
}

// Stats returns the totals, including a freeze that is still going on.
func (p *Playhead) Stats(now time.Duration) Stats {
	p.advance(now)
	return p.withFreeze()
}

func (p *Playhead) withFreeze() Stats {
	s := p.stats
	if stood := p.now - p.shownAt; stood > minFreeze && s.Frames > 0 {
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
		clock := p.buffer(!p.hasAudio)
		if ahead := contiguous(*clock, p.position); p.state == mmf.Playing && ahead > 0 {
			p.play(ahead)
		} else {
			p.wait(*clock)
		}
		p.consume()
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
