package timeline

import (
	"math"
	"slices"
	"time"

	"github.com/Eyevinn/mp4ff/mp4"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/source/codec"
)

const (
	// audioSlack is how far audio may drift from its timestamps, which capture devices make unsteady.
	audioSlack = 40 * time.Millisecond
	// longestSilence is the longest gap in the audio that is filled with silence.
	longestSilence = 2 * time.Second
)

// Rounded restores the times of a live track whose timestamps were rounded to
// milliseconds and come without durations, as in RTMP. It never looks ahead. A time near
// a frame boundary is moved onto the boundary, so that LOCMAF has no times to send.
type Rounded struct {
	Track media.Track

	started bool
	next    int64 // the last video frame's decode time, or the end of the audio so far

	silence         []byte
	silenceDuration uint32
}

// NewRounded describes a track from its sample entry, its first frame, and the decode times
// of its first few frames. It uses the stated frame rate if those times agree with it.
func NewRounded(entry mp4.Box, first []byte, times []time.Duration, statedRate float64) (*Rounded, error) {
	described, err := codec.Describe(entry)
	if err != nil {
		return nil, err
	}
	r, f := &Rounded{}, codec.Format{Entry: entry, Timescale: GridTimescale}
	switch described.Kind {
	case media.Audio:
		codec.CorrectAudioEntry(entry.(*mp4.AudioSampleEntryBox), &described)
		f.Timescale, f.SampleDuration = uint32(described.SampleRate), 1024
		switch {
		case described.Codec == "opus":
			f.SampleDuration = max(codec.OpusDuration(first), 120)
		case described.Codec != "mp4a.40.2":
			f.SampleDuration = 2048 // HE-AAC
		}
		r.silence, r.silenceDuration = codec.SilentFrame(entry, f.SampleDuration)
	case media.Video:
		f.SampleDuration = uint32(math.Round(GridTimescale / frameRate(times, statedRate)))
	}
	r.Track, err = codec.NewTrack(f)
	return r, err
}

// frameRate measures the rate from a few frames. They cannot tell 29.97 from
// 30, so it prefers the stated rate, and then a whole number.
func frameRate(times []time.Duration, stated float64) float64 {
	const least, most, usual = 0.1, 1000, 30
	var steps []time.Duration
	for i := 1; i < len(times); i++ {
		if step := times[i] - times[i-1]; step > 0 {
			steps = append(steps, step)
		}
	}
	isPlausible := stated >= least && stated <= most
	switch {
	case len(steps) == 0 && isPlausible:
		return stated
	case len(steps) == 0:
		return usual
	}
	slices.Sort(steps)
	middle := steps[len(steps)/2]
	var sum, count float64
	for _, step := range steps {
		if (step - middle).Abs() <= middle/4 {
			sum += step.Seconds()
			count++
		}
	}
	measured := min(max(count/sum, least), most)
	// The rungs of a ladder may have half or twice the rate that is stated for the first.
	for _, rate := range []float64{stated, stated / 2, stated * 2} {
		if isPlausible && math.Abs(rate-measured) < measured/50 {
			return rate
		}
	}
	if whole := math.Round(measured); math.Abs(whole-measured) < measured/50 {
		return whole
	}
	return measured
}

// Append sets a sample's times and appends it. Where audio has drifted from
// its timestamps, Append drops the sample or puts silence before it.
func (r *Rounded) Append(to []media.Sample, s media.Sample, decoded, shown time.Duration) []media.Sample {
	t := &r.Track
	at := media.ToTicks(decoded, t.Timescale)
	if !r.started {
		r.started, r.next = true, at
	}
	s.Duration = t.SampleDuration
	switch t.Kind {
	case media.Video:
		r.next = r.snap(at)
		s.DecodeTime, s.CompositionOffset = r.next, int32(r.snap(media.ToTicks(shown, t.Timescale))-r.next)
		to = append(to, s)
	case media.Audio:
		to = r.appendAudio(to, s, at)
	}
	return to
}

func (r *Rounded) appendAudio(to []media.Sample, s media.Sample, at int64) []media.Sample {
	t := &r.Track
	if t.Codec == "opus" {
		s.Duration = codec.OpusDuration(s.Data)
		if s.Duration == 0 {
			return to
		}
	}
	switch late := t.Time(at - r.next); {
	case late < -longestSilence:
		r.next = at // a jump back in time, which the Repairer handles
	case late < -audioSlack:
		return to
	case late > longestSilence, late > audioSlack && r.silence == nil:
		r.next = at
	case late > audioSlack:
		for ; at-r.next > int64(r.silenceDuration/2); r.next += int64(r.silenceDuration) {
			to = append(to, media.Sample{Track: s.Track, DecodeTime: r.next, Duration: r.silenceDuration, Sync: true, Data: r.silence})
		}
	}
	s.DecodeTime = r.next
	r.next += int64(s.Duration)
	return append(to, s)
}

func (r *Rounded) snap(at int64) int64 {
	frame := int64(r.Track.SampleDuration)
	if off := OffGrid((at-r.next)%frame+frame, frame); media.Abs(off) <= GridTolerance {
		return at - off
	}
	return at
}
