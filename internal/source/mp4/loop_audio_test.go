package mp4_test

import (
	"testing"
	"time"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/testkit/mediatest"
)

func TestGapInSoundWithoutSilenceIsBridgedOrReported(t *testing.T) {
	t.Parallel()
	short := mediatest.Play(t, makeFile(t, picture+lasting(1.93, chirp)+avc+"-c:a ac3 a.mp4"), 7*time.Second)
	checkWarnings(t, short)
	checkContiguous(t, short)
	checkWarnings(t, mediatest.Play(t, makeFile(t, picture+lasting(1, chirp)+avc+"-c:a ac3 a.mp4"), 7*time.Second), "-c:a aac")
	checkWarnings(t, mediatest.Play(t, makeFile(t, picture+"-itsoffset 2.1"+lasting(0.3, chirp)+avc+"-c:a ac3 a.mp4"), 20*time.Second), "-c:a aac")
}

func TestLoopDriftsLessThanOneAudioFrameInADay(t *testing.T) {
	t.Parallel()
	// Few frames a second keep the day short. A round is 2.002 s, or 15.64 audio frames.
	path := makeFile(t, "-f lavfi -i testsrc2=size=128x72:rate=3000/1001:duration=2"+chirp+avc+"-bf 0 -ar 8000 a.mp4")
	const round, frame = 2002 * time.Millisecond, 128 * time.Millisecond
	inSource := map[string]time.Duration{}
	first := mediatest.Play(t, path, round)
	for _, s := range first.Samples[1] {
		inSource[string(s.Data)] = first.Tracks[1].Time(s.DecodeTime)
	}
	inBubble(t, inMemory(readFile(t, path)), quiet, func(t *testing.T, source media.Source, next func() media.Sample) {
		var ends [2]int64
		var worst time.Duration
		var rounds, matched int
		for start := time.Now(); time.Since(start) < 24*time.Hour; {
			s := next()
			at := source.Tracks()[s.Track].Time(s.DecodeTime)
			if s.DecodeTime != ends[s.Track] || at != time.Since(start) {
				t.Fatalf("track %d has a gap, or is off the clock, at %v", s.Track, at)
			}
			ends[s.Track] += int64(s.Duration)
			if s.Track == 0 && s.Sync {
				if at != time.Duration(rounds)*round {
					t.Fatalf("round %d starts at %v", rounds, at)
				}
				rounds++
			} else if original, ok := inSource[string(s.Data)]; ok {
				off := at - original
				worst = max(worst, (off - off.Round(round)).Abs())
				matched++
			}
		}
		if worst >= frame || matched < 15*(rounds-1) {
			t.Errorf("in %d rounds, %d audio frames were up to %v off", rounds, matched, worst)
		}
		t.Logf("%d rounds, at most %.2f audio frames off", rounds, float64(worst)/float64(frame))
	})
}
