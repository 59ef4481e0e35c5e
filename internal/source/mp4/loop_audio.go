package mp4

import (
	"cmp"
	"slices"
	"time"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/source/codec"
)

// loopedAudio is the loopedTrack for audio. Audio frames cannot be stretched and MSE
// stalls at a gap, so each frame starts exactly where the previous frame ends. When
// the frames drift from their times in the file, it drops a frame or adds a silent
// frame. The error therefore stays under one frame, however long the loop runs.
type loopedAudio struct {
	loopState
	first  int           // the first entry that the edit list shows
	origin time.Duration // where a round starts on the file's own timeline
	frame  int64         // the usual duration

	silence         []byte
	silenceDuration uint32

	at          int   // the next entry
	next        int64 // the time of the next sample
	sentInRound bool  // an entry has been sent in this round
	positioned  bool  // position has already run for the next sample
	warnedGap   bool
}

func newLoopedAudio(f *file, t *trak) (*loopedAudio, error) {
	a := &loopedAudio{loopState: loopState{file: f, trak: t}}
	for t.edit.trims && a.first+1 < len(t.entries) && !t.entries[a.first+1].missing && t.entries[a.first+1].presentationTime() <= t.edit.start {
		a.first++
	}
	a.at = a.first
	frame := audioFrame(f, t, a.first)
	a.frame = int64(frame)
	a.silence, a.silenceDuration = codec.SilentFrame(t.main.entry, frame)
	var err error
	a.track, err = f.trackOf(t, uint32(t.main.track.SampleRate), frame)
	return a, err
}

// audioFrame returns how many PCM samples a frame decodes to. The file's
// durations are only a hint, since they may have been rounded to milliseconds.
func audioFrame(f *file, t *trak, first int) uint32 {
	const least, most = 120, 1 << 16
	format := &t.main.track
	hint := media.Rescale(int64(t.usualDuration()), t.timescale, uint32(format.SampleRate))
	nearest := func(lengths ...int64) uint32 {
		return uint32(slices.MinFunc(lengths, func(a, b int64) int { return cmp.Compare(media.Abs(a-hint), media.Abs(b-hint)) }))
	}
	switch codec.Family(format.Codec) {
	case "aac":
		if hint == 960 || hint == 1920 || hint == 480 {
			return uint32(hint)
		}
		if format.Codec == "mp4a.40.2" || format.Codec == "mp4a.40.5" || format.Codec == "mp4a.40.29" {
			return nearest(1024, 2048)
		}
		return nearest(1024, 2048, 512, 768, 4096)
	case "ac3", "eac3":
		return 1536
	case "opus":
		if s, err := t.readSample(f, first); err == nil && !format.Encrypted && codec.OpusDuration(s.Data) > 0 {
			return codec.OpusDuration(s.Data)
		}
		return nearest(960, 120, 240, 480, 1920, 2880, 3840, 4800, 5760)
	}
	if usual := nearest(4096, 4608, 1152, 1024, 2048, 8192); media.Abs(int64(usual)-hint) <= int64(format.SampleRate/1000) {
		return usual
	}
	return uint32(min(max(hint, least), most))
}

// timeOf returns the time that the file gives entry i, in ticks from the start of a round.
func (a *loopedAudio) timeOf(i int) int64 {
	return media.NearestTicks(a.trak.shown(a.trak.entries[i].presentationTime())-a.origin, a.track.Timescale)
}

func (a *loopedAudio) isPlayable(i int) bool {
	return i < len(a.trak.entries) && !a.trak.entries[i].missing && a.trak.entries[i].presentationTime() < a.trak.edit.end
}

// length returns the end of the last frame, in ticks from the start of a round.
func (a *loopedAudio) length() int64 {
	last := a.first
	for a.isPlayable(last + 1) {
		last++
	}
	return a.timeOf(last) + a.frame
}

// position moves to the entry to send next, or reports that a silent frame must go first.
func (a *loopedAudio) position() (silent bool) {
	gaps := 0
	for {
		start, end := a.period.start(a.round, a.track.Timescale), a.period.start(a.round+1, a.track.Timescale)
		wanted, slack := end, a.frame/2
		if a.isPlayable(a.at) {
			wanted = min(start+a.timeOf(a.at), end)
		}
		isOver := wanted+a.frame/2 > end
		if isOver {
			wanted = end
		} else if a.sentInRound {
			slack = a.frame * 3 / 4 // with half a frame, jitter would drop and add frames in turn
		}
		switch {
		case wanted-a.next > slack && a.silence != nil:
			return true
		case wanted-a.next > slack:
			if a.bridgeWithoutSilence(wanted) {
				return false
			}
			gaps++
			if gaps > 3 {
				a.at = a.first // none of the audio lies within a round
				return false
			}
		case isOver:
			a.round++
			a.at = a.first
			a.sentInRound = false
		case a.next-wanted > slack || !a.canSend(a.at):
			a.at++
		default:
			return false
		}
	}
}

func (a *loopedAudio) canSend(i int) bool {
	e := &a.trak.entries[i]
	return e.size > 0 && a.trak.descriptions[e.description].err == nil
}

// bridgeWithoutSilence fills a short gap by repeating the last frame, and then
// reports true. It skips over a longer gap, which stays in the output.
func (a *loopedAudio) bridgeWithoutSilence(until int64) bool {
	if until-a.next <= 3*a.frame && a.at > a.first && a.canSend(a.at-1) {
		a.at--
		return true
	}
	if until-a.next > 3*a.frame && !a.warnedGap {
		a.warnedGap = true
		a.file.log.Warn("the sound has a gap that may stall players, and silence cannot be written in its codec; convert it with ffmpeg's -c:a aac",
			"codec", a.track.Codec, "gap", a.track.Time(until-a.next).Round(time.Millisecond))
	}
	a.next = until
	return false
}

func (a *loopedAudio) due() time.Duration {
	if a.silence == nil && !a.positioned {
		a.position() // this may skip a gap, and so move a.next
		a.positioned = true
	}
	return a.track.Time(a.next)
}

func (a *loopedAudio) take() (media.Sample, error) {
	s := media.Sample{Data: a.silence, Duration: a.silenceDuration}
	if !a.positioned && a.position() {
		s.Encryption = a.trak.leftClear(len(s.Data))
	} else {
		var err error
		s, err = a.trak.readSample(a.file, a.at)
		if err != nil {
			return media.Sample{}, err
		}
		s.Duration = uint32(a.frame)
		if a.track.Codec == "opus" && !a.track.Encrypted {
			s.Duration = cmp.Or(codec.OpusDuration(s.Data), s.Duration)
		}
		s.Events = a.trak.eventsOf(a.at, a.track.Time(a.next))
		a.at++
		a.sentInRound = true
	}
	s.DecodeTime, s.Sync = a.next, true
	a.next += int64(s.Duration)
	a.positioned = false
	return s, nil
}

// skipTo moves to the first frame at or after target. It moves by whole
// frames, so that all renditions keep the same frame boundaries.
func (a *loopedAudio) skipTo(target time.Duration) {
	if round := int64(target / a.period.duration()); round > a.round+1 {
		a.round, a.at = round-1, a.first
	}
	a.next += max(media.ToTicks(target, a.track.Timescale)-a.next, 0) / a.frame * a.frame
	for a.track.Time(a.next) < target {
		a.next += a.frame
	}
	a.sentInRound, a.positioned = false, false
}

// measure sets the track's rates from the frames that are indexed.
func (a *loopedAudio) measure() {
	var meter bitrateMeter
	var length int64
	for i := a.first; a.isPlayable(i); i++ {
		meter.add(a.track.Time(length), a.trak.entries[i].size)
		length += a.frame
	}
	meter.set(&a.track, a.track.Time(length))
}
