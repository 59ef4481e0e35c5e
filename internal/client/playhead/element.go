package playhead

import "time"

// These constants describe Chromium.
const (
	// preroll is the audio that playback needs to start. Each underflow doubles that, until the next seek.
	preroll    = 200 * time.Millisecond
	maxPreroll = 3 * time.Second
	// readAhead is how far the audio output reads ahead of the playhead. With less buffered, the audio underflows.
	readAhead = 70 * time.Millisecond
	// videoPreroll is what playback without audio needs to start.
	videoPreroll = 100 * time.Millisecond
	// seekTime is how long a seek takes when the media is there.
	seekTime = 50 * time.Millisecond
)

// element models the clock of Chromium's video element.
type element struct {
	hasAudio bool
	// buffered is the track that drives the clock: the audio, if there is any.
	buffered spans
	position time.Duration
	rate     float64

	playing bool
	// Playback starts when needed is buffered, and not before seekEnds.
	needed, seekEnds time.Duration
}

func (e *element) seek(now, to time.Duration) {
	e.position, e.playing, e.seekEnds = to, false, now+seekTime
	e.needed = videoPreroll
	if e.hasAudio {
		e.needed = preroll
	}
}

// advance plays for one step, and reports whether the playhead moved.
func (e *element) advance(now time.Duration) bool {
	e.buffered.trim(e.position)
	ahead := e.buffered.ahead(e.position)
	switch {
	case !e.playing:
		e.playing = e.needed > 0 && now >= e.seekEnds && ahead >= e.needed
	case e.hasAudio && ahead < readAhead:
		e.playing, e.needed = false, min(2*e.needed, maxPreroll)
	case ahead == 0:
		e.playing = false
	}
	if !e.playing || e.rate == 0 {
		return false
	}
	e.position += min(scale(step, e.rate), ahead)
	return true
}
