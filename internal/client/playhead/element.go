package playhead

import "time"

// These constants describe Chromium.
const (
	// preroll is the audio that playback needs to start. Each underflow doubles that, until the next seek.
	preroll    = 200 * time.Millisecond
	maxPreroll = 3 * time.Second
	// readAhead is how far the audio output reads ahead of the playhead. With less buffered, the audio underflows.
	readAhead = 85 * time.Millisecond
	// stretchAhead replaces readAhead while the speed is changed with the pitch preserved.
	stretchAhead = 125 * time.Millisecond
	// After an underflow, the audio that the output has already taken does not count towards the preroll.
	outputDelay = 50 * time.Millisecond
	// videoPreroll is what playback without audio needs to start.
	videoPreroll = 100 * time.Millisecond
	// seekTime is how long a seek takes when the media is there.
	seekTime = 70 * time.Millisecond
)

// element models the clock of Chromium's video element.
type element struct {
	hasAudio bool
	// buffered is the track that drives the clock: the audio, if there is any.
	buffered       spans
	position       time.Duration
	rate           float64
	preservesPitch bool

	playing bool
	// Playback starts when needed is buffered beyond taken, and not before seekEnds.
	needed, taken, seekEnds time.Duration
}

func (e *element) seek(now, to time.Duration) {
	e.position, e.playing, e.seekEnds = to, false, now+seekTime
	e.needed, e.taken = videoPreroll, 0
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
		e.playing = e.needed > 0 && now >= e.seekEnds && ahead >= e.needed+e.taken
	case e.hasAudio && (ahead < readAhead || (e.preservesPitch && ahead < stretchAhead)):
		e.playing, e.needed, e.taken = false, min(2*e.needed, maxPreroll), outputDelay
	case ahead == 0:
		e.playing = false
	}
	if !e.playing || e.rate == 0 {
		return false
	}
	e.position += min(scale(step, e.rate), ahead)
	return true
}
