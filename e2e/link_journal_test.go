package e2e

import (
	_ "embed"
	"sort"
	"time"

	"github.com/playahead/playahead/internal/client/playhead"
)

//go:embed journal.js
var journalScript string

// A journal is what journal.js notes. Times are seconds.
type journal struct {
	Chunks []struct {
		At, Start float64
		Video     bool
		Size      int
	}
	Frames []struct {
		At, Start float64
		// Count includes the frames that were shown without a callback.
		Count int
	}
	Samples []struct {
		At, Position, Rate, Latency, Target float64
		Starved, Seeking                    bool
	}
}

func duration(seconds float64) time.Duration { return time.Duration(seconds * float64(time.Second)) }

func unixSeconds(t time.Time) float64 { return float64(t.UnixMicro()) / 1e6 }

// outcome is how Chromium fared between two times.
func (j *journal) outcome(from, until float64) outcome {
	o := outcome{length: duration(until - from)}
	within := func(start, end float64) time.Duration { return duration(max(min(end, until)-max(start, from), 0)) }

	// A frame that the player repeats has a time that no chunk has, and shows nothing new.
	appended := j.videoStarts()
	shownAt, shownStart, count := from, 0.0, 0
	show := func(at, start float64) {
		switch {
		case duration(at-shownAt) <= playhead.MinFreeze:
		case j.hadMedia(shownAt, at, shownStart):
			o.busy += within(shownAt, at)
		default:
			o.frozen += within(shownAt, at)
		}
		shownAt, shownStart = at, start
	}
	for _, frame := range j.Frames {
		if appended(frame.Start) {
			show(frame.At, frame.Start)
			if frame.At >= from && frame.At < until {
				o.frames += frame.Count - count
			}
		}
		count = frame.Count
	}
	show(until, 0)

	for i, s := range j.Samples[1:] {
		period := within(j.Samples[i].At, s.At)
		if s.Starved || s.Rate == 0 {
			o.silent += period
		}
		share := period.Seconds() / o.length.Seconds()
		o.latency += duration(s.Latency * share)
		o.target += duration(s.Target * share)
	}

	for _, c := range j.Chunks {
		if c.Video && c.At >= from && c.At < until && duration(j.positionAt(c.At)-c.Start) <= playhead.MaxLate {
			o.videoBytes += c.Size
		}
	}
	return o
}

// hadMedia reports whether playback could have gone on between two times, after the frame that starts at shown.
// That is so if the player neither sought nor waited, and each chunk came before it was due.
func (j *journal) hadMedia(from, until, shown float64) bool {
	for _, s := range j.Samples {
		if s.At >= from && s.At <= until && (s.Seeking || s.Rate == 0) {
			return false
		}
	}
	// Chromium reads this many seconds of audio ahead.
	const audioLead = 0.13
	var video, audio time.Duration
	for _, c := range j.Chunks {
		ahead := c.Start - shown
		switch {
		case ahead <= 0 || ahead > until-from+audioLead:
		case c.Video && ahead <= until-from && c.At <= from+ahead+videoFrame.Seconds():
			video += videoFrame
		case !c.Video && c.At <= from+ahead-audioLead:
			audio += audioFrame
		}
	}
	return video >= duration(until-from)-2*videoFrame && audio >= duration(until-from+audioLead)-2*audioFrame
}

// videoStarts returns a function that says whether a video chunk starts at a time.
func (j *journal) videoStarts() func(start float64) bool {
	var starts []float64
	for _, c := range j.Chunks {
		if c.Video {
			starts = append(starts, c.Start)
		}
	}
	sort.Float64s(starts)
	return func(start float64) bool {
		const rounding = 0.002
		i := sort.SearchFloat64s(starts, start-rounding)
		return i < len(starts) && starts[i] < start+rounding
	}
}

func (j *journal) positionAt(at float64) float64 {
	i := sort.Search(len(j.Samples)-1, func(i int) bool { return j.Samples[i].At >= at })
	return j.Samples[i].Position
}

// modelled is how the model fares between two times, if each chunk arrives when it arrived in Chromium.
func (j *journal) modelled(target time.Duration, from, until float64) outcome {
	origin := j.Chunks[0].At
	m := newMeter(target, duration(from-origin), duration(until-origin))
	for _, c := range j.Chunks {
		length := audioFrame
		if c.Video {
			length = videoFrame
		}
		m.append(duration(c.At-origin), c.Video, duration(c.Start), length, c.Size)
	}
	return m.outcome()
}
