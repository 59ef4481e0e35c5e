package playhead

import "time"

const (
	// MaxLate is how far behind the playhead a frame may arrive and still be shown. Chromium shows a late frame at
	// once, and this is as late as that has been measured.
	MaxLate = 2 * time.Second
	// MaxSkew is how far the picture may be behind the sound and still count as in sync.
	MaxSkew = 250 * time.Millisecond
	// MinFreeze is how long the picture may stand before it counts as frozen.
	MinFreeze = 150 * time.Millisecond
)

// picture shows the frames that are due, and counts the times when nothing moves.
type picture struct {
	buffered spans
	waiting  []time.Duration // the start times of the frames not yet shown

	shownAt time.Duration
	// silentAtShown is stats.Silent at shownAt.
	silentAtShown time.Duration
	stats         Stats
}

func (p *picture) add(frame span) {
	p.buffered.add(frame)
	p.waiting = append(p.waiting, frame.start)
}

// stall counts a step in which the playhead stood. Chromium then shows no frame, not even a late one.
func (p *picture) stall() { p.stats.Silent += step }

// play shows the newest frame that is due.
func (p *picture) play(now, position time.Duration) {
	p.buffered.trim(position)
	due := 0
	for due < len(p.waiting) && p.waiting[due] <= position {
		due++
	}
	if due == 0 {
		return
	}
	late := position - p.waiting[due-1]
	p.waiting = p.waiting[due:]
	if late > MaxLate {
		return
	}
	p.stats = p.totals(now)
	if late > MaxSkew && now-p.shownAt <= MinFreeze {
		p.stats.OutOfSync += now - p.shownAt
	}
	p.shownAt, p.silentAtShown = now, p.stats.Silent
	p.stats.Frames++
}

// totals includes the time since the last frame.
func (p *picture) totals(now time.Duration) Stats {
	s := p.stats
	stood := now - p.shownAt
	if stood > MinFreeze && s.Frames > 0 {
		s.Frozen += stood
		s.Stalled += stood
	} else {
		s.Stalled += s.Silent - p.silentAtShown
	}
	return s
}
