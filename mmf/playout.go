package mmf

import "time"

// PlayState is what the player is doing.
type PlayState uint8

// The states of a player.
const (
	// Idle is paused, hidden or not started. Nothing has a deadline, and
	// reports carry no [MetricPlayoutAheadMS].
	Idle PlayState = iota
	// Playing means that the playhead moves.
	Playing
	// Stalled means that the player wants to play and lacks media.
	Stalled
)

// Playout is a sample of the player's state.
type Playout struct {
	State PlayState
	// Position is the playhead, on the timeline of [Media.Time].
	Position time.Duration
	// Ahead is this track's contiguous buffered media after the playhead.
	Ahead time.Duration
	// Rate is the playback speed. Zero stands for 1.
	Rate float64
}

const (
	// playoutLifetime is how long a sample in the Playing state stays valid.
	playoutLifetime = 2 * time.Second
	// A stalled player is assumed to need this much media after its playhead, because decoders stop before the
	// buffer is quite empty.
	stallMargin = 100 * time.Millisecond
	// maxRate is the fastest that browsers play.
	maxRate = 16
)

// playhead extrapolates the latest Playout.
type playhead struct {
	Playout
	// since is the time of the latest sample. During a stall, it is the time of the stall's first sample.
	since time.Duration
}

func (p *playhead) set(now time.Duration, sample Playout) {
	if sample.State != Stalled || p.State != Stalled || sample.Position != p.Position {
		p.since = now
	}
	p.Playout = sample
	p.Rate = 1
	if sample.Rate > 0 {
		p.Rate = min(sample.Rate, maxRate)
	}
}

func (p *playhead) playing(now time.Duration) bool {
	return p.State == Playing && now-p.since <= playoutLifetime
}

// played returns the media time that has passed since the sample.
func (p *playhead) played(now time.Duration) time.Duration {
	return time.Duration(float64(now-p.since) * p.Rate)
}

// missed reports whether media that arrives now is past its playback moment
// (section 5.3.1). A stall does not move the deadline: whatever would have
// been played but for the stall is late.
func (p *playhead) missed(now, mediaTime time.Duration) bool {
	if p.State == Stalled {
		return mediaTime <= p.Position+max(now-p.since, stallMargin)
	}
	return p.playing(now) && mediaTime < p.Position+p.played(now)
}

// ahead returns what is left of the sampled buffer, if that is known.
func (p *playhead) ahead(now time.Duration) (time.Duration, bool) {
	if p.playing(now) {
		return max(p.Ahead-p.played(now), 0), true
	}
	return 0, p.State == Stalled
}
