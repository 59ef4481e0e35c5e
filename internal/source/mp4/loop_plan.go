package mp4

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"slices"
	"time"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/source/codec"
	"github.com/playahead/playahead/internal/source/naming"
)

// startLoop takes ownership of the files, and closes them if it fails.
func startLoop(name string, files []*file, log *slog.Logger) (media.Source, error) {
	l := &loop{name: name, log: log, files: files}
	if err := l.prepare(); err != nil {
		l.Close()
		return nil, cannotPlay(name, err)
	}
	return l, nil
}

func (l *loop) prepare() error {
	for _, f := range l.files {
		for _, t := range f.playable() {
			if err := l.addTrack(f, t); err != nil {
				return fmt.Errorf("%s: %w", t, err)
			}
		}
	}
	l.alignAudio()
	for _, v := range l.video {
		v.measure()
		if v.track.FrameRate > 1000 {
			return fmt.Errorf("%s claims %.0f frames a second", v.trak, v.track.FrameRate)
		}
	}
	for _, a := range l.audio {
		a.measure()
	}
	l.dropRepeatedAudio()
	if count := len(l.video) + len(l.audio); count > media.MaxTracks {
		return fmt.Errorf("its files have %d tracks, and a broadcast at most %d", count, media.MaxTracks)
	}
	l.plan()
	if length, _ := l.length(); length.duration() < time.Millisecond {
		return errors.New("it is less than a millisecond long")
	}
	if err := l.checkKeyframes(); err != nil {
		return err
	}
	l.listTracks()
	return nil
}

func (l *loop) addTrack(f *file, t *trak) error {
	if t.edit.hasCuts {
		f.log.Warn("playing the media without the cuts in its edit list; export a flattened copy to keep them", "track", t.String())
	}
	for _, desc := range t.descriptions {
		if desc.err != nil {
			f.log.Warn("leaving out part of a track", "track", t.String(), "why", desc.err.Error())
			break
		}
	}
	switch t.kind {
	case media.Video:
		v, err := newLoopedVideo(f, t)
		l.video = append(l.video, v)
		return err
	case media.Audio:
		a, err := newLoopedAudio(f, t)
		l.audio = append(l.audio, a)
		return err
	}
	return errors.New("only video and audio can be looped")
}

// alignAudio sets where each audio track's round starts: with the video of its
// own file, or else with the first video, or else with the earliest audio.
func (l *loop) alignAudio() {
	origin := time.Duration(math.MaxInt64)
	for _, a := range l.audio {
		origin = min(origin, a.trak.shown(a.trak.entries[a.first].presentationTime()))
	}
	for _, a := range l.audio {
		a.origin = origin
		if len(l.video) > 0 {
			own := slices.IndexFunc(l.video, func(v *loopedVideo) bool { return v.file == a.file })
			a.origin = l.video[max(own, 0)].origin()
		}
	}
}

// dropRepeatedAudio keeps one copy of the audio that every file of a ladder carries.
func (l *loop) dropRepeatedAudio() {
	var kept []*loopedAudio
	for _, a := range l.audio {
		if !slices.ContainsFunc(kept, func(k *loopedAudio) bool {
			return k.file != a.file && naming.Alike(&k.track, &a.track)
		}) {
			kept = append(kept, a)
		}
	}
	l.audio = kept
}

// length returns the length of a round: that of the shortest video or, without
// video, of the longest audio. It is final once every file is fully indexed.
func (l *loop) length() (p period, final bool) {
	if len(l.video) > 0 {
		v := slices.MinFunc(l.video, func(a, b *loopedVideo) int { return cmp.Compare(a.track.Time(a.length), b.track.Time(b.length)) })
		p = period{v.length, v.timescale}
	} else {
		a := slices.MaxFunc(l.audio, func(a, b *loopedAudio) int { return cmp.Compare(a.track.Time(a.length()), b.track.Time(b.length())) })
		p = period{a.length(), a.track.Timescale}
	}
	return p, !slices.ContainsFunc(l.files, func(f *file) bool { return !f.complete })
}

// plan sets the length of a round from what is indexed.
func (l *loop) plan() {
	p, final := l.length()
	if !final && p.duration() < indexAhead/2 {
		// The video may be much shorter than the audio beside it. Only the whole index can tell.
		l.indexMore(math.MaxInt64)
		p, final = l.length()
	}
	renditions := &ladder{l.video, map[time.Duration]bool{}}
	for _, v := range l.video {
		v.period, v.ladder = p, renditions
	}
	for _, a := range l.audio {
		a.period = p
	}
	if !final {
		l.plannedUntil = p.duration() - indexAhead/4
		for _, f := range l.files {
			l.plannedUntil = min(l.plannedUntil, l.indexedUntil(f)-indexAhead/4)
		}
		return
	}
	l.plannedUntil = math.MaxInt64
	for _, f := range l.files {
		f.reportDamage()
	}
	for _, v := range l.video {
		l.warnIfCut(&v.loopState, v.track.Time(v.length))
		v.keep(v.search(p.start(1, v.timescale) - v.frame/2))
		v.at = min(v.at, len(v.times)-1)
	}
	for _, a := range l.audio {
		l.warnIfCut(&a.loopState, a.track.Time(a.length()))
	}
}

// indexedUntil returns how far into a round the audio of a file is indexed. It sets
// no limit for a file that is complete, or whose video already bounds the round.
func (l *loop) indexedUntil(f *file) time.Duration {
	if f.complete || slices.ContainsFunc(l.video, func(v *loopedVideo) bool { return v.file == f }) {
		return math.MaxInt64
	}
	until := time.Duration(-1)
	for _, a := range l.audio {
		if a.file == f {
			until = max(until, a.track.Time(a.length()))
		}
	}
	if until < 0 {
		return math.MaxInt64
	}
	return until
}

func (l *loop) warnIfCut(r *loopState, length time.Duration) {
	if lost := length - r.period.duration(); lost > time.Second {
		r.file.log.Warn("the loop ends with the shortest video, which leaves out the end of this track",
			"track", r.trak.String(), "lost", lost.Round(time.Millisecond))
	}
}

// listTracks names and orders the tracks. Video comes first, by codec and rising bitrate. Audio
// programmes keep the order of the files, and within each, Opus comes first because its frames are short.
func (l *loop) listTracks() {
	slices.SortStableFunc(l.video, func(a, b *loopedVideo) int {
		return cmp.Or(cmp.Compare(codecRank(&a.track), codecRank(&b.track)), cmp.Compare(a.track.AvgBitrate, b.track.AvgBitrate))
	})
	for _, v := range l.video {
		l.looped = append(l.looped, v)
	}
	for _, a := range l.audio {
		l.looped = append(l.looped, a)
	}
	for _, r := range l.looped {
		l.tracks = append(l.tracks, r.state().track)
	}
	naming.Arrange(l.tracks)

	for i, a := range l.audio {
		a.track = l.tracks[len(l.video)+i]
	}
	inFiles := slices.Clone(l.audio)
	programme := func(a *loopedAudio) int {
		return slices.IndexFunc(inFiles, func(b *loopedAudio) bool {
			return a.track.Language == b.track.Language && a.track.Label == b.track.Label
		})
	}
	slices.SortStableFunc(l.audio, func(a, b *loopedAudio) int {
		return cmp.Or(cmp.Compare(programme(a), programme(b)), cmp.Compare(codecRank(&a.track), codecRank(&b.track)),
			cmp.Compare(a.track.AvgBitrate, b.track.AvgBitrate))
	})
	for i, a := range l.audio {
		l.looped[len(l.video)+i], l.tracks[len(l.video)+i] = a, a.track
	}
}

func codecRank(t *media.Track) int {
	return slices.Index([]string{"avc", "hevc", "av1", "vp9", "opus", "aac", "flac", "eac3", "ac3"}, codec.Family(t.Codec))
}
