package packager_test

import (
	"bytes"
	"cmp"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/packager"
	"github.com/playahead/playahead/internal/testkit/faketrack"
)

const videoFrame, audioFrame = 3000, 960

// Two video renditions, then two of audio.
func fakeLadder() []media.Track {
	return []media.Track{faketrack.AVC(360, 30, 600_000), faketrack.AVC(720, 30, 1_500_000), faketrack.Opus(24_000), faketrack.Opus(64_000)}
}

func video(track, from, to, gop int) (samples []media.Sample) {
	for n := from; n < to; n++ {
		samples = append(samples, media.Sample{Track: track, DecodeTime: int64(n) * videoFrame, Duration: videoFrame, Sync: n%gop == 0, Data: []byte{1}})
	}
	return samples
}

func audio(track, from, to int) (samples []media.Sample) {
	for n := from; n < to; n++ {
		samples = append(samples, media.Sample{Track: track, DecodeTime: int64(n) * audioFrame, Duration: audioFrame, Data: []byte{1}})
	}
	return samples
}

// interleave orders samples by their time plus their track's delay.
func interleave(tracks []media.Track, delays map[int]time.Duration, lists ...[]media.Sample) []media.Sample {
	all := slices.Concat(lists...)
	arrival := func(s media.Sample) time.Duration { return tracks[s.Track].Time(s.DecodeTime) + delays[s.Track] }
	slices.SortStableFunc(all, func(a, b media.Sample) int { return cmp.Compare(arrival(a), arrival(b)) })
	return all
}

// groupStarts lists a rendition's groups as number@time, both counted from the first piece of all.
func groupStarts(pieces []packager.Piece) string {
	var starts []string
	for _, p := range pieces {
		if p.First {
			starts = append(starts, fmt.Sprintf("%d@%v", p.Group-firstGroup, (p.Start-time.Duration(start.UnixNano())).Round(time.Millisecond)))
		}
	}
	return strings.Join(starts, " ")
}

func checkGroups(t *testing.T, pieces [][]packager.Piece, want ...string) {
	t.Helper()
	for i := range want {
		if got := groupStarts(pieces[i]); got != want[i] {
			t.Errorf("rendition %d has groups %q, want %q", i, got, want[i])
		}
	}
}

func TestAudioIsCutAtTheKeyframesInAnyInterleaving(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		tracks := fakeLadder()
		delays := map[int]time.Duration{}
		for track := range tracks {
			delays[track] = time.Duration(rapid.IntRange(0, 1000).Draw(rt, "delay")) * time.Millisecond
		}
		p := newPackager(t, tracks, packager.Options{})
		pieces := pushAll(t, p, interleave(tracks, delays, video(0, 0, 90, 25), video(1, 0, 90, 25), audio(2, 0, 150), audio(3, 0, 150)))
		const ofVideo, ofAudio = "0@0s 1@833ms 2@1.667s 3@2.5s", "0@0s 1@840ms 2@1.68s 3@2.5s"
		for i, want := range []string{ofVideo, ofVideo, ofAudio, ofAudio} {
			if got := groupStarts(pieces[i]); got != want || len(pieces[i]) != []int{90, 150}[i/2] {
				rt.Fatalf("rendition %d has %d pieces in groups %q", i, len(pieces[i]), got)
			}
		}
	})
}

func TestAudioGoesOnInGroupsWhileVideoIsAway(t *testing.T) {
	tracks := fakeLadder()[1:3]
	pieces := pushAll(t, newPackager(t, tracks, packager.Options{}), interleave(tracks, nil, video(0, 0, 30, 30), video(0, 135, 180, 45), audio(1, 0, 300)))
	checkGroups(t, pieces, "0@0s 5@4.5s", "0@0s 1@1s 2@2s 3@3s 4@4s 5@4.5s")
}

func TestSetIsCutAlikeWhenOneRenditionRanFarAhead(t *testing.T) {
	tracks := fakeLadder()
	samples := slices.Concat(video(0, 0, 1, 15), audio(2, 0, 70), video(0, 1, 60, 45), audio(3, 0, 100), audio(2, 70, 100))
	pieces := pushAll(t, newPackager(t, tracks, packager.Options{}), samples)
	if a, b := groupStarts(pieces[2]), groupStarts(pieces[3]); a != b || len(pieces[2]) != 100 {
		t.Errorf("the groups are %q and %q", a, b)
	}
}

func TestAudioAloneHasGroupsOfOneSecond(t *testing.T) {
	tracks := fakeLadder()[2:]
	pieces := pushAll(t, newPackager(t, tracks, packager.Options{}), interleave(tracks, nil, audio(0, 7, 157), audio(1, 7, 157)))
	checkGroups(t, pieces, "0@0s 1@1s 2@2s", "0@0s 1@1s 2@2s")
	if !pieces[0][49].Last || pieces[0][48].Last {
		t.Error("the end of a group is not marked")
	}
}

func TestNothingGoesOutBeforeTheFirstKeyframe(t *testing.T) {
	tracks := fakeLadder()[1:3]
	pieces := pushAll(t, newPackager(t, tracks, packager.Options{}), interleave(tracks, nil, video(0, 15, 45, 30), audio(1, 25, 75)))
	checkGroups(t, pieces, "0@500ms", "0@500ms")
}

func TestAllIntraVideoSharesGroups(t *testing.T) {
	checkGroups(t, pushAll(t, newPackager(t, fakeLadder()[:1], packager.Options{}), video(0, 0, 15, 1)), "0@0s 1@200ms 2@400ms")
}

func TestMisalignedRenditionsSkipGroupsAndWarnOnce(t *testing.T) {
	var log bytes.Buffer
	tracks := fakeLadder()[:2]
	p := newPackager(t, tracks, packager.Options{Log: slog.New(slog.NewTextHandler(&log, nil))})
	checkGroups(t, pushAll(t, p, interleave(tracks, nil, video(0, 0, 100, 30), video(1, 0, 100, 45))), "0@0s 1@1s 3@2s 4@3s", "0@0s 2@1.5s 4@3s")
	if strings.Count(log.String(), "keyframes differ") != 1 {
		t.Errorf("the log has %q", &log)
	}
}

func TestRenditionsStayTogetherWhenTheSourceSkipsPastAnAnnouncedKeyframe(t *testing.T) {
	before := video(0, 0, 30, 30)
	before[29].BeforeSync = true
	samples := slices.Concat(before, video(1, 0, 29, 30), video(0, 300, 301, 30), video(1, 300, 301, 30))
	checkGroups(t, pushAll(t, newPackager(t, fakeLadder()[:2], packager.Options{}), samples), "0@0s 2@10s", "0@0s 2@10s")
}

func TestFlushGivesUpTheAudioThatWaits(t *testing.T) {
	p := newPackager(t, fakeLadder()[1:3], packager.Options{})
	before := pushAll(t, p, slices.Concat(video(0, 0, 3, 30), audio(1, 0, 10)))
	after, err := p.Flush()
	if err != nil || len(before[1]) != 5 || len(after) != 5 {
		t.Errorf("%d audio frames before and %d after, %v", len(before[1]), len(after), err)
	}
}

func TestAudioThatWaitsForVideoIsLimitedInBytes(t *testing.T) {
	p, err := packager.New(fakeLadder(), packager.Options{Start: start})
	if err != nil {
		t.Fatal(err)
	}
	var out int
	for _, s := range audio(2, 0, 3) {
		s.Data = make([]byte, 1<<20)
		pieces, _ := p.Push(s)
		out += len(pieces)
	}
	if out != 3 {
		t.Errorf("%d of 3 samples of a mebibyte went on", out)
	}
}
