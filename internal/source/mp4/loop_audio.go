package mp4

import (
	"cmp"
	"slices"
	"time"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/source/codec"
)

// audioReel plays an audio track of a file round after round. Audio frames
// cannot be stretched, and MSE stalls at a gap, so the frames it sends always
// abut. It drops a frame or adds a silent one whenever they stray from where the
// file has them, which keeps the error under one frame for ever.
type audioReel struct {
	reelBase
	first  int           // the first entry that the edit list shows
	origin time.Duration // where a round starts on the file's own timeline
	frame  int64         // the usual duration

	silence         []byte
	silenceDuration uint32

	at        int   // the next entry
	next      int64 // the time of the next sample
	inStep    bool  // this round has sent an entry
	settled   bool  // at and next stand at the entry to send
	warnedGap bool
}

func newAudioReel(f *file, t *trak) (*audioReel, error) {
	a := &audioReel{reelBase: reelBase{file: f, trak: t}}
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

// audioFrame returns how many samples a frame decodes to. The file's durations
// only hint at it, since they may have been rounded to milliseconds.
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

// place returns where in a round the file has an entry.
func (a *audioReel) place(i int) int64 {
	return media.NearestTicks(a.trak.shown(a.trak.entries[i].presentationTime())-a.origin, a.track.Timescale)
}

func (a *audioReel) isPlayable(i int) bool {
	return i < len(a.trak.entries) && !a.trak.entries[i].missing && a.trak.entries[i].presentationTime() < a.trak.edit.end
}

// length is where in a round the last frame ends.
func (a *audioReel) length() int64 {
	last := a.first
	for a.isPlayable(last + 1) {
		last++
	}
	return a.place(last) + a.frame
}

// settle moves to the entry to send next, or reports that silence is due.
func (a *audioReel) settle() (silent bool) {
	for gaps := 0; ; {
		start, end := a.period.start(a.round, a.track.Timescale), a.period.start(a.round+1, a.track.Timescale)
		wanted, slack := end, a.frame/2
		if a.isPlayable(a.at) {
			wanted = min(start+a.place(a.at), end)
		}
		isOver := wanted+a.frame/2 > end
		if isOver {
			wanted = end
		} else if a.inStep {
			slack = a.frame * 3 / 4 // or jitter around a half would drop and add frames in turn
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
				a.at = a.first // none of the sound lies within a round
				return false
			}
		case isOver:
			a.round++
			a.at = a.first
			a.inStep = false
		case a.next-wanted > slack || !a.isSendable(a.at):
			a.at++
		default:
			return false
		}
	}
}

func (a *audioReel) isSendable(i int) bool {
	e := &a.trak.entries[i]
	return e.size > 0 && a.trak.descriptions[e.description].err == nil
}

// bridgeWithoutSilence repeats the last frame over a short gap, and reports so.
// A longer gap stays.
func (a *audioReel) bridgeWithoutSilence(until int64) bool {
	if until-a.next <= 3*a.frame && a.at > a.first && a.isSendable(a.at-1) {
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

func (a *audioReel) due() time.Duration {
	if a.silence == nil && !a.settled {
		a.settle() // which may leave a gap
		a.settled = true
	}
	return a.track.Time(a.next)
}

func (a *audioReel) take() (media.Sample, error) {
	s := media.Sample{Data: a.silence, Duration: a.silenceDuration}
	if !a.settled && a.settle() {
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
		a.inStep = true
	}
	s.DecodeTime, s.Sync = a.next, true
	a.next += int64(s.Duration)
	a.settled = false
	return s, nil
}

// skipTo moves to the first frame from a time on. Renditions stay on one grid of frames.
func (a *audioReel) skipTo(target time.Duration) {
	if round := int64(target / a.period.duration()); round > a.round+1 {
		a.round, a.at = round-1, a.first
	}
	a.next += max(media.ToTicks(target, a.track.Timescale)-a.next, 0) / a.frame * a.frame
	for a.track.Time(a.next) < target {
		a.next += a.frame
	}
	a.inStep, a.settled = false, false
}

// measure sets the track's rates from the frames that are indexed.
func (a *audioReel) measure() {
	var meter bitrateMeter
	var length int64
	for i := a.first; a.isPlayable(i); i++ {
		meter.add(a.track.Time(length), a.trak.entries[i].size)
		length += a.frame
	}
	meter.set(&a.track, a.track.Time(length))
}
