package abr

import "time"

const (
	// silence is how long without a report before we go by QUIC alone.
	silence = 1500 * time.Millisecond
	// reportWindow is the span over which late and lost objects are counted.
	reportWindow = time.Second
	// drainedTo is the share of its usual level under which a buffer is draining.
	drainedTo = 0.7
	// lowPlayout is the threshold of MMF section 8.4.
	lowPlayout = 100 * time.Millisecond
)

// A Report is what the controller uses of an MMF report.
type Report struct {
	Video bool // else audio
	// Playing says that the player is trying to play, and Ahead what it has
	// buffered. A paused or hidden player reports no PLAYOUT_AHEAD_MS.
	Playing bool
	Ahead   time.Duration

	OnTime, Late, Lost int
	// Drift is the mean inter-arrival delta as a share of the object interval.
	Drift float64

	Estimate      float64 // 0 if not given
	SourceLimited bool    // Estimate only echoes the bitrate
}

type timedReport struct {
	at time.Duration
	Report
}

// playout follows the receiver's state through its reports.
type playout struct {
	recent []timedReport
	last   time.Duration
	heard  bool
	tracks [2]buffer // audio, video
}

type buffer struct {
	at           time.Duration
	ahead, usual time.Duration
	playing      bool
	drifting     int // consecutive reports of growing inter-arrival delta
}

func (p *playout) report(now time.Duration, r Report) {
	p.last, p.heard = now, true
	for len(p.recent) > 0 && now-p.recent[0].at > reportWindow {
		p.recent = p.recent[1:]
	}
	p.recent = append(p.recent, timedReport{now, r})

	b := &p.tracks[0]
	if r.Video {
		b = &p.tracks[1]
	}
	if b.drifting++; r.Drift < 0.15 {
		b.drifting = 0
	}
	// The usual level follows a rise within a second and a fall within several,
	// which is the pace of a player that catches up by playing faster.
	settle := 3 * time.Second
	if r.Ahead > b.usual {
		settle = time.Second
	}
	if r.Playing && b.playing {
		b.usual += time.Duration(float64(r.Ahead-b.usual) * weight(now-b.at, settle))
	} else {
		b.usual = r.Ahead
	}
	b.at, b.ahead, b.playing = now, r.Ahead, r.Playing
}

func (p *playout) reporting(now time.Duration) bool { return p.heard && now-p.last < silence }

// watching reports whether the reports say anything about a buffer.
func (p *playout) watching(now time.Duration) bool {
	return p.any(now, func(buffer) bool { return true })
}

func (p *playout) draining(now time.Duration) bool {
	return p.any(now, func(b buffer) bool { return float64(b.ahead) <= drainedTo*float64(b.usual) })
}

// usual returns the lowest of the buffers' usual levels.
func (p *playout) usual(now time.Duration) time.Duration {
	level := time.Hour
	p.any(now, func(b buffer) bool {
		level = min(level, b.usual)
		return false
	})
	return level
}

func (p *playout) low(now time.Duration) bool {
	return p.any(now, func(b buffer) bool { return b.ahead < lowPlayout })
}

// drifting reports whether arrivals have fallen further behind in n reports in a row.
func (p *playout) drifting(now time.Duration, n int) bool {
	return p.any(now, func(b buffer) bool { return b.drifting >= n })
}

func (p *playout) any(now time.Duration, holds func(buffer) bool) bool {
	for _, b := range p.tracks {
		if b.playing && now-b.at < reportWindow/2 && holds(b) {
			return true
		}
	}
	return false
}

// missed returns the shares of recent objects that were late and lost.
func (p *playout) missed(now time.Duration) (late, lost float64) {
	var sum Report
	for _, r := range p.recent {
		if now-r.at <= reportWindow && r.Playing {
			sum.OnTime += r.OnTime
			sum.Late += r.Late
			sum.Lost += r.Lost
		}
	}
	total := float64(max(sum.OnTime+sum.Late+sum.Lost, 1))
	return float64(sum.Late) / total, float64(sum.Lost) / total
}
